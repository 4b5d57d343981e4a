import numpy as np

import vppcast
from vppcast.examples import example_path
from vppcast.examples.make_summer import make_files

FOLDER = example_path("summer").parent


def test_the_shipped_data_is_what_its_generator_makes():
    for name, text in make_files().items():
        assert (FOLDER / name).read_text(encoding="utf-8") == text, "run python -m vppcast.examples.make_summer"


def test_the_cable_is_full_each_way_in_some_periods_and_the_price_follows():
    certain = [{"name": name, "renewables": {"error_std_kw": None}} for name in ("village", "coast", "campus")]
    scenario = vppcast.load_scenario("summer").with_settings(subregions=certain)
    result = vppcast.run(scenario, in_process=True, consumers=False)
    price, net_kw = np.array(result.price_per_kwh), np.array(result.net_demand_kw)
    scale = np.loadtxt(FOLDER / "history.csv", delimiter=",", skiprows=1, usecols=-1)[-96:]
    # By hand from feeder.m: 150 kW of other load shares the 700 kW cable, and the town draws 4,400 kW.
    behind_kw = net_kw + 150 * scale
    substation = (40 + 18 * (4400 * scale + behind_kw) / 1000) / 1000
    importing, exporting, free = behind_kw > 699.99, behind_kw < -699.99, np.abs(behind_kw) < 699.99

    assert min(importing.sum(), exporting.sum()) >= 4
    assert price[importing].max() > 1.2 * substation.max()
    assert price[exporting].min() < 0.5 * substation.min()
    np.testing.assert_allclose(price[free], substation[free], rtol=1e-5)
    assert result.settlement is not None
