"""What follows from a table of points."""
