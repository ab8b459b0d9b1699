version: 1
currency: EUR
time: {start: 2030-01-01, end: "2030-01-01T06:00", step_minutes: 60, zone: Europe/Oslo}
finance: {discount_rate: 0.06, project_years: 20}
sizing: {grid_check: enforce}
renewables:
  - name: wind
    bus: far
    power_mw: {capex: 1_200_000, lifetime_years: 25, max: 6}
    availability: {file: wind.csv, column: wind}
electrolysers:
  - {name: stack, bus: far, kwh_per_kg: 50, power_mw: {annual_cost: 150_000}}
hydrogen_stores:
  - {name: tank, capacity_kg: {annual_cost: 40}}
hydrogen_demands:
  - {name: buses, demand_kg_per_h: [0, 30, 0, 0, 30, 0]}
grid_connections:
  - {name: grid, bus: near, import_mw: 10, export_mw: 10, price_per_mwh: [40, 45, 50, 55, 60, 65]}
network:
  slack_bus: near
  buses: [{name: near, voltage_kv: 10}, {name: far, voltage_kv: 10}]
  lines:
    - {name: line, from_bus: near, to_bus: far, length_km: 1, r_ohm_per_km: 1, x_ohm_per_km: 0.5, rating_mva: 3}
