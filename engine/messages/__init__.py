"""What crosses a border or is stored: commands, queries, results and events. No numba."""
