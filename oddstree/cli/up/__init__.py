"""`oddstree up`, and the supervisor that keeps its processes running."""
