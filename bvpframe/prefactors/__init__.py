"""What stands before the exponential: the determinants of fluctuations around a mechanical model's solutions."""
