"""The forecast of a plant that has no history yet, from what it is built of. Its spread is assumed, not measured."""

import numpy as np

from vppcast_core.errors import InputError
from vppcast_core.messages.plant import Panels, Turbines
from vppcast_core.values.base import Floats, Ints
from vppcast_core.values.clock import Clock
from vppcast_core.values.series import TimeSeries
from vppcast_core.values.weather import variable_of
from vppcast_operator.forecasting.quantile.columns import missing
from vppcast_operator.forecasting.quantile.features import height_m
from vppcast_operator.forecasting.quantile.hours import HOUR_S, LEVELS, hour_edges_s, hourly_weather, in_periods

# What is left after cables, inverters and dirt, and after wakes and stops.
_PANELS_YIELD, _TURBINES_YIELD = 0.86, 0.9
_POWER_PER_KELVIN = -0.004
# A forecast wind speed misses by a standard deviation of this many m/s and this share of itself.
_SPEED_MISS, _SPEED_MISS_SHARE = 1.0, 0.12
_USUAL_SHEAR = 1 / 7
# Output as a share of a clear sky's has a beta distribution, whose a + b is larger with a forecast than without.
_SURE_SKY, _UNKNOWN_SKY, _USUAL_CLEARNESS = 3.0, 2.0, 0.6
_SAMPLES_AN_HOUR = 4


class PhysicalEstimate:
    """Works out quantiles of output for one horizon, from the weather in it."""

    def __init__(self, weather: dict[str, TimeSeries], clock: Clock) -> None:
        self._series, self._clock = weather, clock
        self._hours_s: Ints = hour_edges_s(clock.edges_s()[0], clock.edges_s()[-1])

    def of_turbines(self, turbines: Turbines) -> Floats:
        """The power curve at the speeds that the wind at the hub might have."""
        from scipy.special import ndtri

        names = [name for name in self._series if (variable := variable_of(name)) and variable.kind == "speed"]
        if not names:
            raise InputError(
                "renewables.turbines needs the wind; give history.weather a column such as wind_speed_100m"
            )
        nearest = min(names, key=lambda name: abs(np.log(max(height_m(name), 1) / turbines.hub_height_m)))
        speed = self._weather(nearest) * (turbines.hub_height_m / max(height_m(nearest), 1)) ** _USUAL_SHEAR
        speeds = speed[:, None] + (_SPEED_MISS + _SPEED_MISS_SHARE * speed)[:, None] * ndtri(LEVELS)
        curve_speeds, curve_kw = np.transpose(turbines.power_curve)
        one_kw = np.interp(np.maximum(speeds, 0), curve_speeds, curve_kw, left=0, right=0)
        return self._on_clock(np.sort(_TURBINES_YIELD * turbines.count * one_kw, axis=1))

    def of_panels(self, panels: Panels, peak_kw: Floats | float) -> Floats:
        """From radiation on the ground, or else from cloud cover, or else from a usual sky."""
        from scipy.special import betaincinv

        sun = _Sun(panels, self._hours_s)
        air_c = self._weather("temperature_2m") if "temperature_2m" in self._series else np.array([15.0])
        sureness = _SURE_SKY
        if "shortwave_radiation" in self._series:
            radiation = np.maximum(self._weather("shortwave_radiation"), 0)
            _check_radiation(radiation, sun.clear_w_m2)
        elif "cloud_cover" in self._series:
            # Kasten and Czeplak's relation.
            radiation = sun.clear_w_m2 * (1 - 0.75 * np.clip(self._weather("cloud_cover") / 100, 0, 1) ** 3.4)
        elif self._series:
            raise InputError("renewables.panels needs the sun; give history.weather shortwave_radiation or cloud_cover")
        else:
            radiation, sureness = _USUAL_CLEARNESS * sun.clear_w_m2, _UNKNOWN_SKY
        expected = sun.share_of_peak(radiation, air_c)
        most = 1.05 * np.maximum(sun.share_of_peak(sun.clear_w_m2, air_c), expected)
        mean = np.clip(expected / np.maximum(most, 1e-12), 0.02, 1)[:, None]
        shares = most[:, None] * betaincinv(sureness * mean, sureness * (1 - mean), LEVELS)
        return np.asarray(self._on_clock(shares) * np.reshape(peak_kw, (-1, 1)))

    def _weather(self, name: str) -> Floats:
        values = hourly_weather(name, self._series[name], self._hours_s, self._clock.edges_s()[-1])
        if np.isnan(values).any():
            raise missing(name, self._series[name], self._hours_s[np.argmax(np.isnan(values))], self._clock)
        return values

    def _on_clock(self, hourly: Floats) -> Floats:
        return np.sort(np.minimum(in_periods(hourly, self._hours_s, self._clock.edges_s()), hourly.max()), axis=1)


class _Sun:
    """The sun over some panels, at a few moments in each hour."""

    def __init__(self, panels: Panels, hours_s: Ints) -> None:
        import pandas as pd
        from pvlib import clearsky, irradiance, solarposition

        moments_s = hours_s[:-1, None] + HOUR_S * (np.arange(_SAMPLES_AN_HOUR) + 0.5) / _SAMPLES_AN_HOUR
        times = pd.to_datetime(moments_s.ravel(), unit="s", utc=True)
        position = solarposition.get_solarposition(times, panels.latitude, panels.longitude)
        self._panels, self._day = panels, times.day_of_year.to_numpy()
        self._zenith, self._azimuth = position["apparent_zenith"].to_numpy(), position["azimuth"].to_numpy()
        self._above_air = irradiance.get_extra_radiation(self._day)
        self._clear = clearsky.haurwitz(position["apparent_zenith"])["ghi"].to_numpy().reshape(moments_s.shape)
        self.clear_w_m2: Floats = self._clear.mean(axis=1)

    def share_of_peak(self, radiation: Floats, air_c: Floats) -> Floats:
        """Each hour's output, from its mean radiation on the ground, which follows a clear sky's within the hour."""
        from pvlib import irradiance, pvsystem, temperature

        panels = self._panels
        clearness = np.minimum(radiation / np.maximum(self.clear_w_m2, 1e-9), 1.3)
        total = (self._clear * clearness[:, None]).ravel()
        parts = irradiance.erbs(total, self._zenith, self._day)
        facing = (180 if panels.latitude >= 0 else 0) if panels.azimuth is None else panels.azimuth
        sun = self._zenith, self._azimuth
        on_panels = irradiance.get_total_irradiance(
            panels.tilt, facing, *sun, parts["dni"], total, parts["dhi"], dni_extra=self._above_air, model="haydavies"
        )["poa_global"].reshape(self._clear.shape)
        cell_c = temperature.faiman(on_panels, air_c[:, None])
        return np.asarray(_PANELS_YIELD * pvsystem.pvwatts_dc(on_panels, cell_c, 1, _POWER_PER_KELVIN).mean(axis=1))


def _check_radiation(radiation: Floats, clear: Floats) -> None:
    """One day is too short to show a wrong unit by itself, but the sun's position shows it."""
    if clear.max() > 300 and 0 < radiation.max() < 0.01 * clear.max():
        raise InputError(
            f"history.weather: shortwave_radiation must be in W/m², but never passes {radiation.max():.3g} while a "
            f"clear sky gives {clear.max():.0f}, as if in kW/m² or MJ/m²; convert it"
        )
    if radiation[clear == 0].sum() > max(0.25 * radiation.sum(), 200):
        raise InputError(
            "history.weather: shortwave_radiation is high while the sun is down at renewables.panels; "
            "check the weather's time zone, and the signs of latitude and longitude"
        )
