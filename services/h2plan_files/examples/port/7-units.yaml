# Step 7: the electrolyser is made of four units. Each is off, or runs at a fifth of its rating or more.
extends: 6-by-products.yaml
name: port-7-units

electrolysers:
  - name: electrolyser
    units: {count: 4, min_load: 0.2, start_cost_per_mw: 30, min_down_hours: 2}
