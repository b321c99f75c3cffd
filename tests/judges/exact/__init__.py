"""The mathematics that several families use. All of it is in reduced units."""
