"""Figures that the reader can change."""
