version: 1
currency: EUR
time: {start: '2030-01-01T11:00Z', end: '2030-01-03T11:00Z', zone: UTC, step_minutes: 15}
renewables:
- name: wind
  power_mw: 100
  curtailment_penalty_per_mwh: 30.0
  availability:
    daily: [0.3, 0.5, 0.8, 0.6, 0.3, 0.5, 0.8, 0.6, 0.3, 0.5, 0.8, 0.6, 0.3, 0.5, 0.8, 0.6, 0.3, 0.5, 0.8, 0.6, 0.3, 0.5,
      0.8, 0.6]
power_markets:
- name: exchange
  export_mw: 50
  efficiency: 0.95
  foresee_prices: true
  intraday:
    price_per_mwh:
      daily: [40, 95, 120, 40, 95, 120, 40, 95, 120, 40, 95, 120, 40, 95, 120, 40, 95, 120, 40, 95, 120, 40, 95, 120]
    max_sell_mw: 8
    max_buy_mw: 5
  day_ahead_price_per_mwh:
    daily: [50, 80, 110, 50, 80, 110, 50, 80, 110, 50, 80, 110, 50, 80, 110, 50, 80, 110, 50, 80, 110, 50, 80, 110]
electrolysers:
- name: stack
  power_mw: 45
  kwh_per_kg: 60
  auxiliary_kwh_per_kg: 1
  units: {count: 3, min_load: 0.3, start_minutes: 15, transition_mwh_per_mw: 0.05}
hydrogen_stores:
- {name: pipe, capacity_kg: 2000}
hydrogen_sales:
- {name: buyer, price_per_kg: 4, leakage: 0.005, flow_kg_per_h: 600}
fuel_cells:
- {name: cell, power_mw: 10, kwh_per_kg: 15}
batteries:
- {name: battery, power_mw: 8, energy_mwh: 4, charge_efficiency: 0.85, variable_cost_per_mwh: 200}
operation:
  policy: perfect_foresight
  look_ahead_hours: 1
  store_ends:
  - {name: pipe, min_level: 300, penalty: 10}
  end: 2030-01-01T12:00Z
  gap: 1.0e-06
