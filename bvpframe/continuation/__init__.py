"""Following a branch of solutions x(s) in a scalar s, through folds. It knows no physics."""
