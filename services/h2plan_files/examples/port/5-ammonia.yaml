# Step 5: the product is ammonia. Its 5 t/h take the same 890 kg/h of hydrogen, but a tank now lets the loop vary.
extends: 4-cavern.yaml
name: port-5-ammonia

nodes:
  - {name: ammonia, unit: t}

converters:
  - name: loop  # with its air separation unit
    size_per_h: {capex: 6_500_000, fixed_om: 160_000, lifetime_years: 25}
    inputs: {h2: 178}
    outputs: {ammonia: 1}
    electricity_mwh: 0.65
    min_load: 0.25
    ramp_up_per_hour: 0.15
    ramp_down_per_hour: 0.15

stores:
  - {name: tank, node: ammonia, capacity: {capex: 1000, lifetime_years: 25}}

demands:
  - {name: terminal, node: ammonia, demand_per_h: 5}

hydrogen_demands:
  - {name: offtake, enabled: false}
