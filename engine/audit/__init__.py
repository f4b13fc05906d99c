"""The engine's half of an audit."""
