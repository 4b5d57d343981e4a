import numpy as np

import vppcast
from vppcast.examples import example_path
from vppcast.examples.make_community import make_files


def test_the_shipped_data_is_what_its_generator_makes():
    folder = example_path("community").parent
    for name, text in make_files().items():
        assert (folder / name).read_text(encoding="utf-8") == text, "run python -m vppcast.examples.make_community"


def test_on_any_day_the_transformers_fill_and_planning_pays():
    scenario = vppcast.load_scenario("community")
    result = vppcast.run(scenario, in_process=True, consumers=False, start="2031-10-25 08:00")
    assert result.status == "converged"
    for name, street in scenario.consumers.items():
        net_kw = np.array(result.subregions[name].net_demand_kw)
        assert net_kw.max() < street.import_limit_kw + 0.01
        assert 4 <= (net_kw > street.import_limit_kw - 0.01).sum() < 48
    assert abs(min(result.subregions["orchard"].net_demand_kw) + scenario.consumers["orchard"].export_limit_kw) < 0.01
    assert result.saving.planned.short_kwh + result.saving.planned.outside_band_degree_hours < 0.01
    assert result.saving.amount > 0.1 * result.saving.alone.total
