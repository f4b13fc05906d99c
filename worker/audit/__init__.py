"""The proof that a log follows the rules."""
