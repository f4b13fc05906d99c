"""Bayesian networks, as other tools save them."""
