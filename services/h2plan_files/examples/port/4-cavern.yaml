# Step 4: matching by the hour, and a salt cavern to bridge the calm spells. Its compressor is sized apart.
extends: 3-ppas.yaml
name: port-4-cavern

matching: {period: hourly}

hydrogen_stores:
  - name: cavern
    capacity_kg: {capex: 80, lifetime_years: 25}
    charge_kg_per_h: {capex: 8000, fixed_om: 240, lifetime_years: 25}
    charge_kwh_per_kg: 1.3
    discharge_kg_per_h: 1500
