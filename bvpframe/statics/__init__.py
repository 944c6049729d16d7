"""What can be learnt of a model without time: its vacuum, its normal modes, its paths and its saddles."""
