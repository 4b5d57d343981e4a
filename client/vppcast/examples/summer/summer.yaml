# A summer day in quarter-hours, planned at noon the day before. Prices are in euros. All data is made up.
# The VPP is behind a thin cable (feeder.m), which its sun fills at midday and its homes in the evening.
# history.csv and cars.csv cover four weeks, so `vppcast backtest summer` can replay the days before this one.
name: summer
day: 2026-06-17
planned_at: 2026-06-16 12:00
timezone: Europe/Amsterdam
period_minutes: 15
error_correlation: fitted  # With error_std_kw below, the plan allows for the forecasts being wrong.
market:
  case: feeder.m
  bus: 5
  load_scale: {file: history.csv, column: load scale}
subregions:
  - name: village
    renewables:
      history:
        actual: {file: history.csv, column: village solar actual}
        forecast: {file: history.csv, column: village solar forecast}
      error_std_kw: fitted
      actual_kw: {file: history.csv, column: village solar actual}
    consumers:
      - id: home
        count: 800
        baseline_kw: {file: history.csv, column: home}
        elasticity: -0.2
        reference_price: 0.1
  - name: coast
    renewables:
      history:
        actual: {file: history.csv, column: coast wind actual}
        forecast: {file: history.csv, column: coast wind forecast}
      error_std_kw: fitted
      actual_kw: {file: history.csv, column: coast wind actual}
    consumers:
      - id: home
        count: 500
        baseline_kw: {file: history.csv, column: home}
        elasticity: -0.3
        reference_price: 0.1
  - name: campus
    fixed_demand_kw: {file: history.csv, column: offices}
    renewables:
      history:
        actual: {file: history.csv, column: campus solar actual}
        forecast: {file: history.csv, column: campus solar forecast}
      error_std_kw: fitted
      actual_kw: {file: history.csv, column: campus solar actual}
    charging: cheapest
    consumers:
      file: cars.csv
      outside_horizon: prorate  # A car that stays past midnight gets this day's share of its energy.
      impossible: cut           # One that leaves too soon gets what its charger can give.
