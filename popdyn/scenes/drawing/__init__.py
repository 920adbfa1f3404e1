"""A panel in pixels: marks, axes, labels and style."""
