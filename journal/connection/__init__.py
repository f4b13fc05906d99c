"""Reaching Redis: URLs, keys, scripts and the private server that `up` starts."""
