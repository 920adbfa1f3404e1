"""From model text to equations: tokens, words, formulas and statements."""
