# Step 1: an electrolyser at a port buys power at the spot price, for a steady demand.
# All costs in this example are made up, and series.csv comes from a seeded generator.
version: 1
name: port-1-spot
currency: EUR
time: {start: 2030-01-01, end: 2031-01-01, zone: UTC}
finance: {discount_rate: 0.07, project_years: 25}

grid_connections:
  - name: grid
    import_mw: 150
    price_per_mwh: {file: series.csv, column: spot}
    co2_kg_per_mwh: {file: series.csv, column: co2_kg_per_mwh}

hydrogen_nodes:
  - {name: h2}

electrolysers:
  - name: electrolyser
    kwh_per_kg: 53
    power_mw: {capex: 1_500_000, fixed_om: 45_000, lifetime_years: 25}

hydrogen_demands:
  - {name: offtake, demand_kg_per_h: 890}
