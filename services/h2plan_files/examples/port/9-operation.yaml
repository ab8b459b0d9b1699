# Step 9: a week in October, run day by day without knowing the wind. The sizes come from the result of step 7.
extends: 7-units.yaml
name: port-9-operation

operation:
  sizes_from: sized
  start: 2030-10-07  # the forecast is fitted on the wind before this
  end: 2030-10-14
  scenarios: {count: 5}
  wind:
    - {name: wind}
