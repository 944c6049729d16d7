"""The real instantons of a mechanical model as shortest paths, and the competition between them."""
