from tests.support.paper import plan


def test_the_notes_tell_a_need_that_was_raised_from_one_that_was_cut():
    consumers = [{"id": "slow", "max_kw": 1, "energy_kwh": 22}, {"id": "eager", "min_kw": 3, "energy_kwh": 22}]
    subregion = {"name": "site", "impossible": "cut", "renewables": {"forecast_kw": 0}, "consumers": consumers}
    result = plan({"periods": 13, "market": {"slope": 0, "intercept": 0.1}, "subregions": [subregion]})
    assert result.notes == [
        "site: energy_kwh was cut to what is feasible for slow (22 to 13 kWh).",
        "site: energy_kwh was raised to the least that min_kw allows for eager (22 to 39 kWh).",
    ]
