"""What one process keeps for each market: a replica, waiting requests and streams."""
