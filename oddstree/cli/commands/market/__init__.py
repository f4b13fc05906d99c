"""A command for each of the market's own commands and queries."""
