"""The one writer of a market, and the slow jobs beside it."""
