"""How equilibria and cycles change with parameters."""
