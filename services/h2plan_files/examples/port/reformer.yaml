# A gas reformer with carbon capture competes with the electrolyser. The study may build either, or both.
extends: 4-cavern.yaml
name: port-reformer

nodes:
  - {name: gas, unit: MWh}
  - {name: co2, unit: t}

converters:
  - name: reformer  # one unit of activity is a kg of hydrogen
    size_per_h: {capex: 70_000, fixed_om: 2500, lifetime_years: 25}
    inputs: {gas: 0.048}
    outputs: {h2: 1, co2: 0.0087}
    electricity_mwh: 0.0015
    co2_kg: 1  # the tenth that is not captured
    min_load: 0.5

purchases:
  - {name: gas grid, node: gas, price: 40, co2_kg_per_unit: 30}

sales:
  - {name: co2 storage, node: co2, price: -70}  # a fee for shipping and storing it
