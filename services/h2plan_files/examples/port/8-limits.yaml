# Step 8: the owners cap the investment, and want no more solar power than wind.
extends: 7-units.yaml
name: port-8-limits

limits:
  - {name: budget, terms: {investment: 1}, at_most: 140_000_000}

ratios:
  - {name: mix, size: solar.power_mw, per: wind.power_mw, at_most: 1}
