"""A field theory from its potential alone. It ends in a `LatticeModel`, and the floors above know no more of it."""
