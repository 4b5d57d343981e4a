"""Small scenarios of the paper's shape, to vary."""


def scenario(names=("north", "centre", "south"), consumer=(), renewables=(), **settings):
    subregions = [
        {
            "name": name,
            "renewables": {"mean_kw": 300 + 100 * row, "variance_kw2": 1000 * (row + 1), **dict(renewables)},
            "consumers": [{"count": 50, "utility_linear": 80, "utility_quadratic": 8, **dict(consumer)}],
        }
        for row, name in enumerate(names)
    ]
    market = {"slope": 0.003, "intercept": 0.03}
    return {"simulate": True, "prediction_cost": 5, "market": market, "subregions": subregions, **settings}


def verdicts(claims):
    return [claim.holds for claim in claims]
