"""From nothing to a point, and from points to a map."""
