"""Lyapunov exponents, sections and orbit diagrams."""
