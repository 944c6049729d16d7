"""The boundary value problem on one lattice: contour, modes, equations, Newton's method and checks."""
