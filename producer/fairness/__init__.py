"""What keeps one sender from starving the others: each cost is bounded, and counted."""
