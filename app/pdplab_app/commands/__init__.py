"""The commands of `pdplab`, and the options and output that they share."""
