"""The market's answers, laid out for people."""
