"""What is kept beside the log: tokens, jobs, snapshots, metrics and status."""
