"""Columns of weather come out in m/s, degrees, W/m², % and °C, or are refused."""

import json

import numpy as np
import pytest

from vppcast import InputError
from vppcast.readers.weather import WeatherSource, read_weather


def read(folder, title, values, **keys):
    times = np.datetime64("2026-03-01T00:00") + np.arange(len(values)) * np.timedelta64(1, "h")
    rows = "".join(f"{time}Z,{value}\n" for time, value in zip(times, values, strict=True))
    (folder / "weather.csv").write_text(f"time,{title}\n{rows}", encoding="utf-8")
    return read_weather(WeatherSource(file="weather.csv", columns=[title], **keys), folder, "UTC")


@pytest.mark.parametrize(
    ("title", "keys", "name", "right"),
    [
        ("wind_speed_100m", {}, "wind_speed_100m", 36),
        ("wind_speed_100m (km/h)", {}, "wind_speed_100m", 10),
        ("temperature_2m [°F]", {}, "temperature_2m", 20 / 9),
        ("cloud_cover (%)", {}, "cloud_cover", 36),
        ("Wind", {"names": {"Wind": "wind_speed_10m"}, "units": {"Wind": "knots"}}, "wind_speed_10m", 18.52),
        ("haze (%)", {}, "haze (%)", 36),
    ],
)
def test_a_stated_unit_is_converted(tmp_path, title, keys, name, right):
    assert read(tmp_path, title, [36, 36], **keys)[name].values == pytest.approx([right] * 2)


@pytest.mark.parametrize(
    ("title", "low", "high", "words"),
    [
        ("wind_speed_100m", 5, 45, "as if in km/h"),
        ("wind_direction_10m", 0, 6.28, "as if in radians"),
        ("shortwave_radiation", 0, 3e6, "as if in J/m²"),
        ("shortwave_radiation", 0, 0.9, "as if in kW/m²"),
        ("cloud_cover", 0, 1, "as if in shares"),
        ("temperature_2m", 270, 300, "as if in K"),
        ("shortwave_radiation (MJ/m²)", 0, 3, "its header gives the unit"),
    ],
)
def test_another_unit_is_refused(tmp_path, title, low, high, words):
    with pytest.raises(InputError, match=f"weather.csv, column .*{words}.*give its unit in units"):
        read(tmp_path, title, np.linspace(low, high, 700).round(2))


def test_open_meteo_s_answer_is_read_as_it_comes(tmp_path):
    hourly = {"time": ["2026-06-01T10:00", "2026-06-01T11:00"], "wind_speed_10m": [18, 36], "direct_radiation": [5, 6]}
    units = {"time": "iso8601", "wind_speed_10m": "km/h", "direct_radiation": "W/m²"}
    (tmp_path / "a.json").write_text(json.dumps({"utc_offset_seconds": 0, "hourly": hourly, "hourly_units": units}))
    wind, sun = read_weather(WeatherSource(file="a.json", columns=list(hourly)[1:]), tmp_path, "UTC").values()
    assert wind.values == pytest.approx([5, 10])
    assert sun.end_s.tolist() == wind.start_s.tolist()
