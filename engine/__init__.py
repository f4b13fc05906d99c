"""The market as a pure state machine: no Redis, no HTTP, no clock."""
