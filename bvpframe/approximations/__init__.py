"""Functions that are known only by their values: tables, and other people's code."""
