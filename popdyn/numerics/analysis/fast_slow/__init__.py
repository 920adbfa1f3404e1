"""Models with more than one time scale."""
