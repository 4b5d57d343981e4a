# The DSO's part: the market.
timezone: UTC
market: {slope: 0.003, intercept: 0.03}
