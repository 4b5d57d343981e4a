# One aggregator's part: its own consumers and fixed demand.
name: north
timezone: UTC
reveal: totals
fixed_demand_kw: 0.0
impossible: refuse
outside_horizon: ignore
consumers:
  - {id: home, count: 300, utility_linear: 80.0, utility_quadratic: 8.0}
