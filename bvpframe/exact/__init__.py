"""Results of quantum mechanics itself, to validate with. Nothing here is shared with the semiclassical path."""
