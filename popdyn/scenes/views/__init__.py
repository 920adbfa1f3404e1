"""One file for each view, with the function that makes it and the one that draws it."""
