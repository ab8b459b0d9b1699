# Step 10: step 4's plant through its 25 years, with tax, a loan and a premium. Prices are in money of year 0.
extends: 4-cavern.yaml
name: port-10-life
time: {start: 2030-02-19, end: 2030-03-19}  # four weeks stand for the year, to keep the run short

finance:
  inflation: 0.02
  construction_years: 2
  tax: {rate: 0.25, depreciation_years: 15, losses: offset}
  debt: {share: 0.6, interest_rate: 0.055, years: 15}
  subsidies:
    - {name: premium, per_kg: 1.5, years: 10}

electrolysers:
  - name: electrolyser
    degradation_per_1000_hours: 0.0012
    power_mw:
      replacement: {cost: 350_000, running_hours: 70_000}

hydrogen_demands:
  - {name: offtake, price_per_kg: 6.5}

stages:
  - name: monthly
    first_year: 1
    last_year: 3
    changes:
      matching: {period: monthly}
  - name: hourly
    first_year: 4
    last_year: 10
    changes:
      matching: {period: hourly}
  - name: growth
    first_year: 11
    last_year: 25
    changes:
      hydrogen_demands:
        - {name: offtake, demand_kg_per_h: 1300}
      ppas:
        - {name: wind, enabled: false}
        - name: new wind
          connection: grid
          price_per_mwh: 58
          availability: {file: series.csv, column: wind}
          power_mw: {max: 400}
