# The paper's practical example: each consumer needs 105 kWh, at 2 to 5 kW, and predicts at precision 0.5.
# The paper gives no number of periods and no daily profile. These are 24 hours around the means of its first example.
name: day
periods: 24
method: algorithm1
simulate: true
prediction_cost: 5
market: {slope: 0.003, intercept: 0.03}
subregions:
  - name: north
    renewables:
      mean_kw: [406, 430, 445, 450, 445, 430, 406, 375, 339, 300, 261, 225,
                194, 170, 155, 150, 155, 170, 194, 225, 261, 300, 339, 375]
      variance_kw2: 400
      precision: 0.5
    consumers:
      - {id: home, count: 300, utility_linear: 80, utility_quadratic: 8, min_kw: 2, max_kw: 5, energy_kwh: 105}
  - name: centre
    renewables:
      mean_kw: [210, 200, 210, 240, 288, 350, 422, 500, 578, 650, 712, 760,
                790, 800, 790, 760, 712, 650, 578, 500, 422, 350, 288, 240]
      variance_kw2: 3000
      precision: 0.5
    consumers:
      - {id: home, count: 300, utility_linear: 80, utility_quadratic: 8, min_kw: 2, max_kw: 5, energy_kwh: 105}
  - name: south
    renewables:
      mean_kw: [207, 227, 259, 300, 348, 400, 452, 500, 541, 573, 593, 600,
                593, 573, 541, 500, 452, 400, 348, 300, 259, 227, 207, 200]
      variance_kw2: 1600
      precision: 0.5
    consumers:
      - {id: home, count: 300, utility_linear: 80, utility_quadratic: 8, min_kw: 2, max_kw: 5, energy_kwh: 105}
