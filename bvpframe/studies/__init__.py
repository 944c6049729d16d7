"""What takes many points or many lattices."""
