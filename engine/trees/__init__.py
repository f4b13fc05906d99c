"""Junction trees: how they are found, laid out in flat arrays, and propagated."""
