"""Scenarios for the pages' tests. Their names are what a page or a spreadsheet must not act on."""

from tests.dso.grid.cases import Branch, Generator, two_buses

SCRIPT, FORMULA = "<script>", "=1+1"
MARKUP = "\"><img src=x onerror='alert(1)'>&amp; $x^2$ [red]"
NAMES = (SCRIPT, FORMULA, MARKUP)
# The VPP is alone at bus 2, behind a line of 1,000 kW.
FEEDER = two_buses(Branch(1, 2, rating=1), load=0, generators=[Generator(1, (20, 100, 0))]).text()


def evening(**settings):
    """By hand: demand is 10·(1 − price)/0.1 in all, and the price is 0.1 + 0.01·(demand − output).

    So at outputs of 90, 50 and 10 kW the prices are 0.1, 0.3 and 0.5, and demand is 90, 70 and 50 kW.
    """
    return {
        "name": "evening",
        "start": "2026-06-17 18:00",
        "timezone": "Europe/Amsterdam",
        "periods": 3,
        "period_minutes": 30,
        "market": {"slope": 0.01, "intercept": 0.1},
        "subregions": [
            {
                "name": SCRIPT,
                "renewables": {"forecast_kw": [90, 50, 10], "actual_kw": [90, 30, 10]},
                "consumers": [{"id": FORMULA, "count": 6, "utility_linear": 1, "utility_quadratic": 0.1}],
            },
            {
                "name": FORMULA,
                "renewables": {"forecast_kw": 0, "actual_kw": 0},
                "consumers": [{"id": SCRIPT, "count": 4, "utility_linear": 1, "utility_quadratic": 0.1}],
            },
        ],
        **settings,
    }


def on_a_feeder():
    """Each consumer buys its own prediction, so the run has every kind of message."""
    subregions = [
        {
            "name": name,
            "renewables": {"mean_kw": [30 * size, 50 * size, 20 * size], "variance_kw2": 25},
            "consumers": [{"id": "private-bakery", "count": 20, "utility_linear": 1, "utility_quadratic": 0.1}],
        }
        for size, name in enumerate(NAMES, 1)
    ]
    return {
        "name": "feeder",
        "start": "2026-06-17 18:00",
        "timezone": "Europe/Amsterdam",
        "periods": 3,
        "simulate": True,
        "prediction_cost": 0.00001,
        "round_timeout_s": 600,
        "market": {"case": FEEDER, "bus": 2},
        "subregions": subregions,
    }
