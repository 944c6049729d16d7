"""A field theory from its potential alone. It ends in a `LatticeModel` that knows its bubbles in the continuum."""
