"""What the server and `Client` agree on. Nothing here loads the server."""
