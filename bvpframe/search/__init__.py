"""One point from nothing: to the sphaleron, down the instantons, across, and over the top."""
