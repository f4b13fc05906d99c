"""What the events add up to: questions, their factors and the accounts."""
