# Step 2: the supplier's margin and the network's tariff.
extends: 1-spot.yaml
name: port-2-fees

grid_connections:
  - name: grid
    import_price_per_mwh: {file: series.csv, column: spot, offset: 2}
    import_fee_per_mwh: 6
    peak_charge_per_mw_month: 2500
    peak_charges:
      - {per_mw_month: 1500, from_hour: 16, to_hour: 20, weekdays: [1, 2, 3, 4, 5], months: [11, 12, 1, 2]}
