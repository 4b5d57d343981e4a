"""A small scenario that uses every kind of message. Its consumers' values are easy to find in a stream of bytes."""

from tests.dso.grid.cases import Generator, two_buses

NAMES = ("north", "centre", "south")
LINE = {"slope": 0.0002, "intercept": 0.1}
GRID = {
    "case": two_buses(load=5, generators=[Generator(1, (20, 30, 0), most=40)]).text(),
    "bus": 2,
    "load_scale": [0.8, 1.0, 1.2],
}


def consumers_of(name):
    shift = 1 + 0.0731597 * (1 + NAMES.index(name))
    return [
        {
            "id": f"bakery-of-{name}",
            "count": 3,
            "utility_linear": 0.9137241 * shift,
            "utility_quadratic": 0.0113579 * shift,
        },
        {
            "id": f"van-of-{name}",
            "utility_linear": 0.4268135 * shift,
            "utility_quadratic": 0.0246813 * shift,
            "min_kw": 1.3579246 * shift,
            "max_kw": 21.975311 * shift,
            "energy_kwh": 31.415926 * shift,
        },
    ]


def scenario(market=LINE, **settings):
    subregions = [
        {
            "name": name,
            "renewables": {"mean_kw": [61.7 * size, 83.3 * size, 47.9 * size], "variance_kw2": 211.3 * size},
            "consumers": consumers_of(name),
            "fixed_demand_kw": 17.37913 * size,
        }
        for size, name in enumerate(NAMES, 1)
    ]
    defaults = {"periods": 3, "simulate": True, "prediction_cost": 0.005, "round_timeout_s": 120}
    return {**defaults, **settings, "market": market, "subregions": subregions}


def forecast_scenario(market=LINE, **settings):
    """The same with a shared forecast in each subregion, as masks need."""
    document = scenario(market, **settings)
    for subregion in document["subregions"]:
        subregion["renewables"]["forecast_kw"] = subregion["renewables"].pop("mean_kw")
    return document
