"""Made-up homes and a depot for the closed loop, as their owner would list them. It imports nothing of vppcast."""

import numpy as np

ZONE = "Europe/Amsterdam"
_HOUR = np.arange(24) + 0.5


def _bump(hour, width):
    return np.exp(-0.5 * (((_HOUR - hour + 12) % 24 - 12) / width) ** 2)


# Each has a value for every hour of local time.
PROFILES = {
    "household": 0.2 + 0.4 * _bump(7.5, 1) + 0.8 * _bump(19, 2),
    "sun": np.maximum(np.cos((_HOUR - 13) * np.pi / 11), 0) * 0.6,
    "outdoors": 7 + 4 * np.cos((_HOUR - 15) * np.pi / 12),
    "comfort": np.where((_HOUR > 7) & (_HOUR < 23), 19.5, 18.5),
    "workshop": 8 + 20 * _bump(12, 3),
}
PRICE_PER_MWH = 95 - 45 * _bump(2.5, 1.5) - 70 * _bump(13, 2) + 45 * _bump(8, 1.5) + 90 * _bump(19, 1.8)


def _time(hours):
    return "{:02}:{:02}".format(*divmod(5 * round(12 * hours), 60))


def _car(random, name, capacity_kwh, charge_kw, driven_kwh, comes_h, **keys):
    sizes = {"capacity_kwh": capacity_kwh, "charge_kw": charge_kw, "charge_efficiency": 0.92}
    energies = {"initial_kwh": 0.8 * capacity_kwh - driven_kwh, "final_kwh": 0.8 * capacity_kwh}
    stay = {"arrival": _time(comes_h + random.uniform(-1, 1)), "departure": _time(random.uniform(7, 8))}
    return {"id": name, "kind": "car", **sizes, **energies, **stay, **keys}


def _home(random, number):
    """Which things it has goes by its number, so that even a few homes have some of each."""
    devices = []
    if number % 2 == 0:
        charge_kw = float(random.choice([7.4, 11]))
        devices.append(_car(random, "car", 60, charge_kw, random.uniform(6, 18), 18, min_charge_kw=1.4))
    if number % 4 == 1:
        sizes = {"capacity_kwh": 10, "charge_kw": 4, "initial_kwh": 3, "min_kwh": 1, "wear_per_kwh": 0.02}
        devices.append(
            {"id": "battery", "kind": "battery", **sizes, "charge_efficiency": 0.95, "discharge_efficiency": 0.95}
        )
    if number % 3 == 0:
        house = {"capacity_kwh_per_c": random.uniform(5, 10), "loss_kw_per_c": random.uniform(0.1, 0.2)}
        band = {"initial_c": 20, "min_c": {"profile": "comfort"}, "max_c": 22, "ambient_c": {"profile": "outdoors"}}
        devices.append({"id": "heat pump", "kind": "heat", "max_kw": 3, "cop": 3.2, **house, **band})
    return {
        "id": f"home-{number}",
        "load_kw": {"profile": "household", "scale": random.uniform(0.7, 1.4)},
        "solar_kw": {"profile": "sun", "scale": random.uniform(3, 8) * (number % 5 > 0)},
        "import_limit_kw": 11,
        "export_limit_kw": 4,
        "import_fee_per_kwh": 0.13,
        "export_fee_per_kwh": 0.02,
        "devices": devices,
    }


def _depot(random, buses):
    return {
        "id": "depot",
        "load_kw": {"profile": "workshop", "scale": buses / 10},
        "import_limit_kw": 40 * buses,
        "import_fee_per_kwh": 0.05,
        "peak_fee_per_kw": 0.1,
        "devices": [_car(random, f"bus-{bus}", 350, 80, random.uniform(120, 180), 20) for bus in range(buses)],
    }


def subregions(homes, seed):
    """Two streets, whose transformers are full in the cheapest hours, and a depot with a bus for every 20 homes."""
    random = np.random.default_rng(seed)
    listed = [_home(random, number) for number in range(homes)]
    parts = {
        name: {"sites": sites, "import_limit_kw": 3.0 * len(sites), "export_limit_kw": 1.5 * len(sites)}
        for name, sites in (("north", listed[: homes // 2]), ("south", listed[homes // 2 :]))
    }
    parts["yard"] = {"sites": [_depot(random, max(homes // 20, 2))]}
    profiles = {name: {"daily": values.tolist()} for name, values in PROFILES.items()}
    return [{"name": name, "renewables": {"forecast_kw": 0}, "profiles": profiles, **parts[name]} for name in parts]
