"""The one formulation. Each kind of asset adds its block to shared electricity and hydrogen balances."""
