"""Expression trees: arithmetic, derivatives, and printing as text and LaTeX."""
