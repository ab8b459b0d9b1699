# Step 6: the electrolyser buys water, and sells some of its heat and oxygen. The rest is vented.
extends: 5-ammonia.yaml
name: port-6-by-products

nodes:
  - {name: water, unit: m3}
  - {name: heat, unit: MWh, may_vent: true}
  - {name: oxygen, unit: t, may_vent: true}

electrolysers:
  - name: electrolyser
    inputs: {water: 0.015}
    by_products: {heat: 0.009, oxygen: 0.0079}

purchases:
  - {name: waterworks, node: water, price: 2.5, co2_kg_per_unit: 0}

sales:
  - {name: town, node: heat, price: 22, flow_per_h: 10, availability: {file: series.csv, column: heat_share}}
  - {name: glassworks, node: oxygen, price: 25, flow_per_h: 2}
