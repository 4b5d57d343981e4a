# The operator's part: what a run's body may leave out, and where the other parties are.
name: paper
prediction_cost: 5.0
method: algorithm1
simulate: true
seed: 0
subregions:
  - name: north
    renewables: {mean_kw: 300.0, variance_kw2: 400.0}
  - name: centre
    renewables: {mean_kw: 500.0, variance_kw2: 3000.0}
  - name: south
    renewables: {mean_kw: 400.0, variance_kw2: 1600.0}
peers:
  dso:
    url: 'http://dso:8000'
    token_file: /links/0/link.token
  aggregators:
    north:
      url: 'http://aggregator-north:8000'
      token_file: /links/1/link.token
      observations_token_file: /links/1/observations.token
    centre:
      url: 'http://aggregator-centre:8000'
      token_file: /links/2/link.token
      observations_token_file: /links/2/observations.token
    south:
      url: 'http://aggregator-south:8000'
      token_file: /links/3/link.token
      observations_token_file: /links/3/observations.token
