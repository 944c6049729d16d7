"""The public functions: each joins the search, the store and the analysis for one task."""
