"""One point from nothing: from the sphaleron, by way of the periodic instantons, to the E and N that were asked."""
