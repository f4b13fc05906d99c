"""The HTTP API: queues commands, and answers reads from a replica."""
