# Step 8: the owners cap the investment, and want no more solar power than wind. It leaves out step 7's units.
extends: 6-by-products.yaml
name: port-8-limits

limits:
  - {name: budget, terms: {investment: 1}, at_most: 140_000_000}

ratios:
  - {name: mix, size: solar.power_mw, per: wind.power_mw, at_most: 1}
