"""What a field means when a stored record lacks it. This is part of the stored format: add to it, and change nothing.

Format 1 left out every field that had not been set, so its defaults are frozen here. A field added since then gets
the value that says what older versions did without it. A party's own models have theirs beside their `RecordType`.
"""

from vppcast_core.messages import protocol
from vppcast_core.messages.consumers import Consumer, ConsumerTable, SubregionConsumers
from vppcast_core.messages.market_spec import Case, MarketSpec
from vppcast_core.messages.plant import Panels, Turbines
from vppcast_core.messages.run_result import (
    Exchange,
    HistoryUse,
    Round,
    RunResult,
    RunSummary,
    Settlement,
    SubregionResult,
)
from vppcast_core.messages.run_spec import History, Renewables, RunSpec, SubregionSpec
from vppcast_core.messages.schedule import Schedule
from vppcast_core.storage.record_body import Absences
from vppcast_core.values.clock import Clock
from vppcast_core.values.price_curve import PriceCurve
from vppcast_core.values.repeating import Repeating
from vppcast_core.values.series import TimeSeries

ABSENCES: Absences = {
    Clock: {"periods": 1, "period_minutes": 60, "start": None, "timezone": "UTC"},
    TimeSeries: {"source": "the series", "rows": None},
    Repeating: {"daily": None, "weekly": None, "timezone": None},
    Schedule: {"every_minutes": 15.0, "horizon_hours": 24.0, "lead_s": None},
    PriceCurve: {"complete": False},
    protocol.Signal: {"preliminary": False, "slope": None, "smoothing": None},
    Consumer: {
        "id": None,
        "count": 1,
        "utility_linear": None,
        "utility_quadratic": None,
        "baseline_kw": None,
        "elasticity": None,
        "reference_price": None,
        "min_kw": 0.0,
        "max_kw": None,
        "energy_kwh": None,
        "arrival": None,
        "departure": None,
    },
    ConsumerTable: {"profiles": []},
    SubregionConsumers: {
        "consumers": [],
        "table": None,
        "fixed_demand_kw": 0.0,
        "timezone": None,
        "impossible": "refuse",
        "outside_horizon": "ignore",
        "charging": "smooth",
        "sites": [],
        "site_table": None,
        "profiles": {},
        "import_limit_kw": None,
        "export_limit_kw": None,
    },
    Case: {"name": "the case"},
    MarketSpec: {"slope": None, "intercept": None, "history": None, "case": None, "bus": None, "load_scale": None},
    History: {"actual": None, "forecast": None, "weather": None},
    Panels: {"azimuth": None, "peak_kw": None},
    Turbines: {"count": 1},
    Renewables: {
        "mean_kw": None,
        "variance_kw2": None,
        "precision": None,
        "predictions_kw": None,
        "forecast_kw": None,
        "history": None,
        "panels": None,
        "turbines": None,
        "actual_kw": None,
        "capacity_kw": None,
        "error_std_kw": None,
    },
    SubregionSpec: {"renewables": {}, "fixed_demand_kw": None},
    RunSpec: {
        "name": "run",
        "periods": None,
        "period_minutes": 60.0,
        "start": None,
        "day": None,
        "timezone": "UTC",
        "planned_at": None,
        "prediction_cost": 0.0,
        "method": "newton",
        "tolerance_kw": 0.001,
        "max_rounds": 2000,
        "simulate": False,
        "seed": 0,
        "scheme": "decentralized",
        "on_missing": "fail",
        "round_timeout_s": 30.0,
        "run_timeout_s": 1800.0,
        "schedule": None,
        "dispatch": False,
        "subregions": [],
        "error_correlation": 0.0,
        "currency": None,
    },
    HistoryUse: {"model": None, "note": None},
    SubregionResult: {
        "history": None,
        "quantiles_kw": None,
        "curtailed_kw": None,
        "limits_passed": None,
        "targets_missed": None,
    },
    Settlement: {"curtailed_at_limits_kw": None},
    RunSummary: {"reason": None, "rounds": 0, "finished_at": None},
    RunResult: {
        "scheme": "decentralized",
        "simulated": False,
        "preliminary_rounds": None,
        "price_per_kwh": None,
        "net_demand_kw": None,
        "curtailed_kw": None,
        "imbalance_kw": None,
        "planned_cost": None,
        "expected_cost": None,
        "prediction_cost": None,
        "subregions": {},
        "settlement": None,
        "held": [],
        "unreached": [],
        "infeasible_consumers": {},
        "bad_input": False,
        "dispatched": None,
        "away": None,
        "error_std_kw": None,
        "currency": None,
    },
    Exchange: {"slope": None, "sensitivity_diagonal": None, "held": False},
    Round: {"preliminary": False},
}
