"""A new plant's estimate, against geometry and its own power curve."""

import numpy as np
import pytest

from tests.support.plants import forecast, history
from vppcast import InputError

EQUINOX = 19
TURBINES = {"power_curve": [[0, 0], [25, 2500]], "hub_height_m": 100, "count": 3}
# A sky that is half as bright as a clear one, at longitude 0.
RADIATION = np.tile(350 * np.maximum(np.sin(np.pi * (np.arange(24) - 5.6) / 12), 0), 30)


def panels_kw(weather=None, **keys):
    panels = {"latitude": 50, "longitude": 0, "tilt": 35, **keys}
    return forecast(history(None, weather or {}), EQUINOX, renewables={"panels": panels, "capacity_kw": 100})


def test_turbines_follow_their_curve_at_the_height_of_the_hub():
    found = forecast(history(None, {"wind_speed_10m": np.full(48, 7.0)}), 1, renewables={"turbines": TURBINES})
    assert found.expected_kw == pytest.approx(np.full(24, 0.9 * 3 * 100 * 7 * 10 ** (1 / 7)))
    assert found.history.model == "physical"
    assert "no output has been measured" in found.history.note


def test_a_storm_stops_the_turbines():
    found = forecast(history(None, {"wind_speed_100m": np.full(48, 40.0)}), 1, renewables={"turbines": TURBINES})
    assert not found.quantiles_kw.any()


def test_flat_panels_give_their_share_of_the_radiation():
    found = panels_kw({"shortwave_radiation": RADIATION}, tilt=0)
    assert found.expected_kw.sum() == pytest.approx(0.86 * 100 * RADIATION[:24].sum() / 1000, rel=0.03)


def test_panels_peak_when_they_face_the_sun():
    def peak_hour(**keys):
        kw = panels_kw(**keys).expected_kw
        return kw @ (np.arange(24) + 0.5) / kw.sum()

    # At the equinox the sun is 8 minutes late.
    assert [peak_hour(), peak_hour(longitude=30)] == pytest.approx([12.13, 10.13], abs=0.05)
    assert peak_hour(azimuth=90) < 11.8 < 12.45 < peak_hour(azimuth=270)
    north, south = (panels_kw(latitude=latitude).expected_kw.sum() for latitude in (50, -50))
    assert south == pytest.approx(north, rel=0.03)


@pytest.mark.parametrize(
    ("weather", "keys", "words"),
    [
        ({"shortwave_radiation": RADIATION[:500] / 1000}, {}, "as if in kW/m²"),
        ({"shortwave_radiation": RADIATION}, {"longitude": -120}, "check the weather's time zone"),
        ({"wind_speed_10m": RADIATION / 100}, {}, "needs the sun"),
        ({"shortwave_radiation": RADIATION[:460]}, {}, "has no value for 2025-03-20T04:00"),
    ],
)
def test_weather_that_cannot_be_the_panels_is_refused(weather, keys, words):
    with pytest.raises(InputError, match=words):
        panels_kw(weather, **keys)
