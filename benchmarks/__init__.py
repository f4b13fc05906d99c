"""Benchmarks and the studies of the paper. See docs/performance.md."""
