"""The log of events: its hash chain, its exports, and the states that it leads to."""
