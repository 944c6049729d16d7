"""Figures, drawn from stored data alone."""
