"""What a plugin writes, and its compilation to numerical kernels."""
