"""The continuum limit of a result, and its errors."""
