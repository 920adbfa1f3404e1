"""Numerical mathematics that knows nothing of models."""
