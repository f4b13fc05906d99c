"""What is kept beside the log, so that it can be erased: names, identities, comments, webhooks."""
