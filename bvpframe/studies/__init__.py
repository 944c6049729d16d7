"""Many points: scans, sweeps of a parameter, and the boundaries of the regions."""
