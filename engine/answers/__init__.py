"""How queries are answered."""
