"""The phase plane: nullclines, separatrices and basins of attraction."""
