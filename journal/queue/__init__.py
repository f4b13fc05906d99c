"""The queue of commands: the producer's end, the worker's end, and the commit."""
