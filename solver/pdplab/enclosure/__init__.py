"""What can be proved of a formula from its own program."""
