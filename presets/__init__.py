"""The models that come with pdplab, as data."""
