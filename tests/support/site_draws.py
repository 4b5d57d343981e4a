"""Random scenarios with sites, small enough to solve centrally. Each is of one of `KINDS`, most of them hard.

A stepped grid is drawn as `{steps: [[from kW, price], ...], import_end_kw}`; `runnable` turns that into a case file.
Its export end lies out of reach, and a subregion has an export limit only where prices stay above zero.
"""

from datetime import datetime, timedelta

import numpy as np

from tests.support.draws import case_text

START = datetime(2026, 6, 15, 12)


class _Draw:
    """A scenario in the making. `kw` scales every power and energy, and `money` every price."""

    def __init__(self, seed, periods=None, minutes=None):
        self.rng = np.random.default_rng(seed)
        self.kw, self.money = self.pick(1, 1, 1, 0.05, 30, 1000), self.pick(1, 1, 0.01, 160, 17000)
        self.periods, self.minutes = (
            periods or self.pick(1, 2, 6, 12, 24, 24, 48),
            minutes or self.pick(15, 30, 60, 120),
        )
        self.span_h = self.periods * self.minutes / 60
        self.hour = START.hour + (np.arange(self.periods) + 0.5) * self.minutes / 60
        self.sun = np.maximum(np.sin((self.hour - 6) * np.pi / 12), 0) * self.series(0.5, 1)
        self.subregions = []

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def between(self, low, high):
        return float(self.rng.uniform(low, high))

    def series(self, low, high):
        return self.rng.uniform(low, high, self.periods)

    def sometimes(self, chance, **keys):
        return keys if self.rng.random() < chance else {}

    def battery(self):
        capacity = self.kw * self.between(4, 20)
        least, power = capacity * self.pick(0, 0.1, 0.2), capacity * self.pick(0.25, 0.5, 1, 2)
        initial = self.pick(least, capacity, self.between(least, capacity), self.between(least, capacity))
        return (
            {"kind": "battery", "capacity_kwh": capacity, "charge_kw": power, "initial_kwh": initial, "min_kwh": least}
            | self.sometimes(0.8, charge_efficiency=self.between(0.85, 1), discharge_efficiency=self.between(0.85, 1))
            | self.sometimes(0.3, discharge_kw=power * self.between(0.3, 1.5))
            | self.sometimes(0.25, standing_loss_per_h=self.pick(0.0005, 0.005))
            | self.sometimes(0.3, final_kwh=self.between(0, capacity))
            | self.sometimes(0.4, wear_per_kwh=self.money * self.between(0, 0.04))
        )

    def stay(self, overhang=0.0):
        """A stay that begins before the horizon ends, and its hours from the horizon's start on."""
        span = self.periods * self.minutes
        came = int(span * self.between(-overhang, 0.6))
        left = max(came, 0) + max(int((span * (1 + overhang) - max(came, 0)) * self.between(0.3, 1)), 1)
        stamps = {key: str(START + timedelta(minutes=at)) for key, at in (("arrival", came), ("departure", left))}
        return stamps, (left - max(came, 0)) / 60

    def car(self, reach=None):
        """`reach` is the share that it needs of what full power can add during its stay."""
        stamps, hours = self.stay(0.2 if reach is None else 0)
        power, efficiency = self.kw * self.pick(3.7, 7.4, 11, 22), self.pick(1, 0.92, 0.88)
        initial, most = self.kw * self.between(5, 30), power * efficiency * hours
        final = initial + (min(most, self.kw * 40) * self.between(0, 0.9) if reach is None else most * reach)
        sizes = {"capacity_kwh": final * self.pick(1, 1.3), "initial_kwh": initial, "final_kwh": final}
        return {"kind": "car", "charge_kw": power, "charge_efficiency": efficiency} | sizes | stamps

    def discharging_car(self):
        car = self.car()
        feeding = {"discharge_kw": car["charge_kw"] * self.pick(0.5, 1), "discharge_efficiency": self.pick(1, 0.9)}
        return car | feeding | {"min_kwh": car["initial_kwh"] * 0.4, "wear_per_kwh": self.money * self.pick(0, 0.02)}

    def house(self):
        outside = self.between(-3, 10) + 4 * np.sin((self.hour - 9) * np.pi / 12)
        return {
            "kind": "heat",
            "max_kw": self.kw * self.between(2.5, 5),
            "cop": (3 + 0.08 * outside).tolist(),
            "ambient_c": outside.tolist(),
            "capacity_kwh_per_c": self.kw * self.between(3, 12),
            "loss_kw_per_c": self.kw * self.between(0.1, 0.25),
            "initial_c": self.between(20, 22),
            "min_c": self.pick(20, np.where(self.hour % 24 < 6, 17, 20).tolist()),
        } | self.sometimes(0.8, max_c=23)

    def tank(self):
        showers = self.kw * self.series(0, 3) * (self.series(0, 1) < 0.25)
        sizes = {"max_kw": self.kw * 3, "capacity_kwh_per_c": self.kw * self.between(0.15, 0.4)}
        band = {"initial_c": self.between(45, 70), "min_c": 45, "max_c": 70, "draw_kw": showers.tolist()}
        return {"kind": "heat"} | sizes | band | self.sometimes(0.5, loss_kw_per_c=self.kw * 0.002, ambient_c=18)

    def cold_room(self):
        sizes = {
            "max_kw": self.kw * 4,
            "capacity_kwh_per_c": self.kw * self.between(1, 6),
            "loss_kw_per_c": self.kw * 0.1,
        }
        gains = {"ambient_c": self.between(15, 32), "draw_kw": (-self.kw * self.series(0, 2)).tolist()}
        return {"kind": "heat", "cooling": True, "cop": 2.5, "initial_c": 4, "min_c": 2, "max_c": 6} | sizes | gains

    def device(self):
        return self.pick(self.battery, self.battery, self.car, self.car, self.house, self.tank)()

    def site(self, devices=None):
        devices = [self.device() for _ in range(self.rng.integers(4))] if devices is None else devices
        fee = self.money * self.between(0.02, 0.2)
        by_day = np.where(self.hour % 24 > 7, fee, fee / 3).tolist()
        return (
            {"count": self.pick(1, 1, 1, 3, 40), "devices": devices}
            | self.sometimes(0.8, load_kw=(self.kw * self.series(0.2, 2)).tolist())
            | self.sometimes(0.5, solar_kw={"profile": "sun", "scale": self.kw * self.between(2, 10)})
            | self.sometimes(
                0.6, import_fee_per_kwh=self.pick(fee, by_day), export_fee_per_kwh=fee * self.pick(0, 0.2, -1 / 4)
            )
            | self.sometimes(0.25, import_limit_kw=self.kw * self.between(8, 20))
            | self.sometimes(0.2, export_limit_kw=self.kw * self.pick(0, 2, 5))
        )

    def consumer(self):
        entry, power = {"count": self.pick(1, 5, 30)}, self.kw * self.between(2, 11)
        quadratic = self.money / self.kw * 10 ** self.between(-2, -0.5)
        if self.rng.random() < 0.5:
            stamps, hours = self.stay()
            return (
                entry
                | stamps
                | {"max_kw": power, "energy_kwh": power * hours * self.between(0, 1), "utility_quadratic": quadratic}
            )
        utility = {"utility_linear": self.money * self.between(0.1, 0.5), "utility_quadratic": quadratic}
        return entry | utility | self.sometimes(0.5, max_kw=power)

    def subregion(self, sites=None, consumers=None):
        sites = [self.site() for _ in range(self.rng.integers(1, 4))] if sites is None else sites
        consumers = [self.consumer() for _ in range(self.pick(0, 0, 1, 3))] if consumers is None else consumers
        homes = sum(entry["count"] for entry in sites + consumers)
        subregion = {
            "name": f"s{len(self.subregions)}",
            "renewables": {"forecast_kw": (self.pick(0, 1) * self.kw * homes * self.series(0, 2)).tolist()},
            "fixed_demand_kw": self.kw * homes * self.pick(0, 0.3),
            "profiles": {"sun": self.sun.tolist()},
            "sites": sites,
            "consumers": consumers,
        }
        self.subregions.append(subregion)
        return subregion

    def others(self):
        for _ in range(self.pick(0, 0, 1, 2)):
            self.subregion(*self.pick((None, None), (None, None), ([], [self.consumer()])))

    def size_kw(self, *subregions):
        """About a kW, in this draw's size, for each site and consumer."""
        parts = subregions or self.subregions
        return self.kw * sum(entry["count"] for part in parts for entry in part["sites"] + part["consumers"])

    def line(self, level=0.15, swing=0.08, slope=None):
        shape = level + swing * (np.sin((self.hour - 13) * np.pi / 12) + self.series(-0.4, 0.4))
        slope = self.pick(0, 0.0003, 0.003, 0.02) if slope is None else slope
        return {"slope": self.money * slope / self.size_kw(), "intercept": (self.money * shape).tolist()}

    def steps(self, end=400):
        edges = [-400, *np.sort(self.rng.uniform(-2, min(end, 5), self.pick(1, 2, 4)))]
        prices = np.cumsum(self.rng.uniform(0.02, 0.12, len(edges)))
        steps = np.column_stack([np.multiply(edges, self.size_kw()), prices * self.money])
        return {"steps": steps.tolist(), "import_end_kw": end * self.size_kw()}

    def scenario(self, market=None):
        for part in self.subregions:
            part["consumers"] = _named(part["consumers"], "c")
            part["sites"] = _named([site | {"devices": _named(site["devices"], "d")} for site in part["sites"]], "site")
        clock = {"start": str(START), "periods": self.periods, "period_minutes": self.minutes}
        return clock | {
            "market": market or self.pick(self.line, self.line, self.steps)(),
            "subregions": self.subregions,
        }

    def around(self, sites, market=None):
        """The scenario with these sites in one subregion, and perhaps other subregions."""
        self.subregion(sites)
        self.others()
        return self.scenario(market and market())


def _named(entries, prefix):
    return [{"id": f"{prefix}{number}"} | entry for number, entry in enumerate(entries)]


def _mixed(seed):
    return _Draw(seed).around(None)


def _equal_devices(seed):
    d = _Draw(seed)
    return d.around([d.site([d.battery()] * 2 + [d.car()] * 2)] * 3)


def _flat_prices(seed):
    d = _Draw(seed)
    return d.around(None, lambda: d.line(swing=0, slope=d.pick(0, 0, 0.003)))


def _negative_prices(seed):
    d = _Draw(seed, periods=12)
    d.subregion([d.site([d.battery(), d.device()]), d.site()])
    market = d.line(level=d.pick(0.03, -0.02), slope=d.pick(0, 0, 0.003))
    return d.scenario(market | d.sometimes(0.3, intercept=[-0.02 * d.money] * 7 + [0.09 * d.money] * 5))


def _stepped_grid(seed):
    d = _Draw(seed)
    return d.around(None, d.steps)


def _import_end(seed):
    d = _Draw(seed)
    for _ in range(d.pick(1, 2)):
        sites = [d.site([d.car(d.between(0.7, 1)), d.device()]) | {"load_kw": d.kw * 0.5} for _ in range(2)]
        d.subregion(sites, [])
    return d.scenario(d.steps(end=d.between(1, 3)))


def _just_within_reach(seed):
    d = _Draw(seed)
    return d.around([d.site([d.car(reach), d.device()]) for reach in (1, 0.9999, 0.99)])


def _out_of_reach(seed):
    d = _Draw(seed)
    cold = d.house() | {"initial_c": 12, "max_kw": d.kw * d.pick(0.5, 3)}
    return d.around(
        [d.site([d.car(d.pick(1.001, 1.5)), d.device()]), d.site([cold, d.car()]) | {"import_limit_kw": d.kw * 3}]
    )


def _load_over_limit(seed):
    d = _Draw(seed)
    load = {"load_kw": (d.kw * d.series(1, 7)).tolist(), "import_limit_kw": d.kw * 4}
    return d.around([d.site([d.battery(), d.device()]) | load, d.site() | load])


def _subregion_import_limit(seed):
    d = _Draw(seed)
    part = d.subregion([d.site([d.car(), d.device()]) for _ in range(3)])
    part["import_limit_kw"] = d.size_kw(part) * d.pick(0.8, 2, 3, 5)
    d.others()
    return d.scenario()


def _subregion_export_limit(seed):
    d = _Draw(seed)
    part = d.subregion([d.site([d.battery(), d.device()]) for _ in range(2)])
    part["renewables"] = {"forecast_kw": (d.size_kw(part) * d.series(0, 6)).tolist()}
    part["export_limit_kw"] = d.size_kw(part) * d.pick(0, 1, 2)
    part |= d.sometimes(0.5, import_limit_kw=d.size_kw(part) * 3)
    return d.scenario(d.pick(d.line(), d.steps()) if part["export_limit_kw"] == 0 else d.line(slope=0.003))


def _peak_fees(seed):
    d = _Draw(seed)
    fees = [{"peak_fee_per_kw": d.money * d.pick(0.05, 0.5, 10), "peak_so_far_kw": d.kw * so_far} for so_far in (0, 3)]
    return d.around([d.site([d.car(), d.device(), d.device()]) | fee for fee in fees])


def _below_minimum(seed):
    d = _Draw(seed, periods=12)
    battery, car = d.battery(), d.discharging_car()
    battery |= {"min_kwh": battery["capacity_kwh"] * 0.3, "initial_kwh": battery["capacity_kwh"] * d.pick(0, 0.1, 0.29)}
    car |= {"min_kwh": (car["initial_kwh"] + car["capacity_kwh"]) / 2}
    return d.around([d.site([battery]), d.site([car, d.device()])])


def _discharging_cars(seed):
    d = _Draw(seed)
    return d.around([d.site([d.discharging_car(), d.pick(d.discharging_car, d.device)()]) for _ in range(2)])


def _cooling(seed):
    d = _Draw(seed)
    return d.around([d.site([d.cold_room(), d.device()]), d.site([d.cold_room()])])


def _fifty_devices(seed):
    d = _Draw(seed, periods=24, minutes=60)
    devices = [d.battery(), d.house(), *(d.pick(d.car, d.car, d.car, d.discharging_car)() for _ in range(48))]
    d.subregion([d.site(devices) | {"count": 1, "import_limit_kw": d.kw * d.pick(50, 100, 200)}])
    return d.scenario(d.line(slope=0.0003))


def _week(seed):
    d = _Draw(seed, periods=168, minutes=60)
    d.subregion([d.site([d.battery(), d.car(), d.house()]), d.site([d.device()])], [])
    return d.scenario(d.line(slope=d.pick(0, 0.003)))


KINDS = {
    "mixed": _mixed,
    "equal devices": _equal_devices,
    "flat prices": _flat_prices,
    "negative prices": _negative_prices,
    "stepped grid": _stepped_grid,
    "import end": _import_end,
    "just within reach": _just_within_reach,
    "out of reach": _out_of_reach,
    "load over a limit": _load_over_limit,
    "subregion import limit": _subregion_import_limit,
    "subregion export limit": _subregion_export_limit,
    "peak fees": _peak_fees,
    "below the minimum": _below_minimum,
    "discharging cars": _discharging_cars,
    "cooling": _cooling,
    "fifty devices": _fifty_devices,
    "a week": _week,
}


def kind_of(seed):
    return list(KINDS)[seed % len(KINDS)]


def draw(seed):
    return KINDS[kind_of(seed)](seed)


def runnable(scenario, folder):
    """The scenario as vppcast takes it. A stepped grid becomes a case file in `folder`, with a plant for each step."""
    market = scenario["market"]
    if "steps" not in market:
        return scenario
    edges_kw, prices = np.transpose(market["steps"])
    sizes_mw = np.diff([*edges_kw, market["import_end_kw"]]) / 1000
    grid = {
        "load_mw": [-edges_kw[0] / 1000, 0],
        "lines": [{"from": 0, "to": 1, "x": 0.1, "limit": 0}],
        "generators": [
            {"bus": 0, "min": 0, "max": size, "c1": 1000 * price, "c2": 0}
            for size, price in zip(sizes_mw, prices, strict=True)
        ],
    }
    (folder / "steps.m").write_text(case_text(grid))
    return scenario | {"market": {"case": "steps.m", "bus": 2}}
