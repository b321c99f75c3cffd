"""The script that an installed pdplab hands to `panel serve`."""
