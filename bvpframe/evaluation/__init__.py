"""What a solution on one lattice tells of the continuum, with no solve on a better one."""
