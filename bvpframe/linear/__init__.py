"""Block cyclic reduction for bordered block-tridiagonal systems. It knows no physics."""
