"""The plumbing of a request: its caller, its arguments and its reply."""
