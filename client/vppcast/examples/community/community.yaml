# An energy community of 200 homes in three streets, on a cold, bright day in spring. All data is made up.
# Each street has a transformer. Solar fills one at midday, and cars and heat pumps fill all three at night.
# Prices, profiles and the cars' stays are given by the time of day, so any other day can be planned as well.
name: community
start: 2026-04-14 08:00
periods: 96
period_minutes: 15
schedule: {every_minutes: 15, horizon_hours: 24}  # For vppcast live, in place of start and periods.
timezone: Europe/Amsterdam
currency: EUR
market:
  slope: 0.00002
  intercept:
    daily: [0.087, 0.079, 0.073, 0.071, 0.076, 0.092, 0.121, 0.142, 0.130, 0.094, 0.059, 0.037,
            0.020, 0.012, 0.019, 0.036, 0.063, 0.102, 0.150, 0.188, 0.191, 0.159, 0.123, 0.099]
subregions:
  - name: orchard
    import_limit_kw: 120
    export_limit_kw: 80
    renewables: {forecast_kw: 0, actual_kw: 0}  # All panels are behind the homes' own meters.
    profiles: {file: profiles.csv}
    sites:
      file: homes.csv
      where: {street: orchard}
      defaults: &tariff {import_fee_per_kwh: 0.13, export_fee_per_kwh: 0.02, import_limit_kw: 17}
      devices: &devices  # A street takes only the devices of its own homes.
        - file: batteries.csv
          defaults: {kind: battery, charge_efficiency: 0.95, discharge_efficiency: 0.95, wear_per_kwh: 0.03}
        - file: cars.csv
          defaults: {kind: car, charge_efficiency: 0.92, min_charge_kw: 1.4}
        - file: heating.csv
          defaults: {kind: heat}
  - name: mill
    import_limit_kw: 120
    export_limit_kw: 120
    renewables: {forecast_kw: 0, actual_kw: 0}
    profiles: {file: profiles.csv}
    sites: {file: homes.csv, where: {street: mill}, defaults: *tariff, devices: *devices}
  - name: canal
    import_limit_kw: 70
    export_limit_kw: 70
    renewables: {forecast_kw: 0, actual_kw: 0}
    profiles: {file: profiles.csv}
    sites: {file: homes.csv, where: {street: canal}, defaults: *tariff, devices: *devices}
