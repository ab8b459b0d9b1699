# Methanol in place of ammonia, from the same 890 kg/h of hydrogen and from CO2 that a biogas plant has captured.
extends: 4-cavern.yaml
name: port-methanol

nodes:
  - {name: methanol, unit: t}
  - {name: co2, unit: t}

converters:
  - name: synthesis  # with its distillation
    size_per_h: {capex: 7_000_000, fixed_om: 200_000, lifetime_years: 25}
    inputs: {h2: 200, co2: 1.45}
    outputs: {methanol: 1}
    electricity_mwh: 0.3
    min_load: 0.2
    ramp_up_per_hour: 0.25
    ramp_down_per_hour: 0.25

purchases:
  - {name: biogas plant, node: co2, price: 90, flow_per_h: 9, co2_kg_per_unit: 0}

stores:
  - {name: tank, node: methanol, capacity: {capex: 300, lifetime_years: 25}}

demands:
  - {name: bunkering, node: methanol, demand_per_h: 4.45}

hydrogen_demands:
  - {name: offtake, enabled: false}
