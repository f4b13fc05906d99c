"""What is computed from the ledger: prices, limits, assets and the house's figures."""
