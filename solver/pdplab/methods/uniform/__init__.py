"""What the methods that step on a uniform grid share."""
