# An energy community of 200 homes in three streets, on a cold, bright day in spring. All data is made up.
# Each street has a transformer. Solar fills one at midday, and cars and heat pumps fill all three at night.
name: community
start: 2026-04-14 08:00
periods: 96
period_minutes: 15
timezone: Europe/Amsterdam
currency: EUR
market:
  slope: 0.00002
  intercept: {file: profiles.csv, column: price}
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
