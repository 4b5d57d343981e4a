# The illustrative example of Chen, Li, Zhao and Wei, "Decentralized Provision of Renewable Predictions within a
# Virtual Power Plant". The operator draws the real output, and each consumer's prediction around it.
name: paper
method: algorithm1
simulate: true
seed: 0
prediction_cost: 5
market: {slope: 0.003, intercept: 0.03}
subregions:
  - name: north
    renewables: {mean_kw: 300, variance_kw2: 400}
    consumers:
      - {id: home, count: 300, utility_linear: 80, utility_quadratic: 8}
  - name: centre
    renewables: {mean_kw: 500, variance_kw2: 3000}
    consumers:
      - {id: home, count: 300, utility_linear: 80, utility_quadratic: 8}
  - name: south
    renewables: {mean_kw: 400, variance_kw2: 1600}
    consumers:
      - {id: home, count: 300, utility_linear: 80, utility_quadratic: 8}
