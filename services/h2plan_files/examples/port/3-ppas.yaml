# Step 3: wind and solar PPAs must cover the electrolyser's use in each month.
extends: 2-fees.yaml
name: port-3-ppas

matching:
  period: monthly
  market_price_per_mwh: {file: series.csv, column: spot}

ppas:
  - name: wind
    connection: grid
    price_per_mwh: 65
    availability: {file: series.csv, column: wind}
    power_mw: {max: 400}
  - name: solar
    connection: grid
    price_per_mwh: 68
    availability: {file: series.csv, column: solar}
    power_mw: {max: 400}
