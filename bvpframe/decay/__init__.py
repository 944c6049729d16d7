"""The decay of the vacuum, at no temperature and at any."""
