"""Forecasts as rules 2 traded them. Only audits and replays of old logs come here."""
