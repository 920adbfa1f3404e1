"""Reads model text into expression trees, using only the standard library."""
