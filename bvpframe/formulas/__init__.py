"""SymPy expressions as numbers: compiled with their derivatives, their limits and their approximations."""
