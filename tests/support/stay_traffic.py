"""Plans three subregions of cars, and records the rounds as the operator sees them."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from vppcast import Scenario
from vppcast.running.in_process import InProcess
from vppcast_core.masks.fixed_point import add_up
from vppcast_core.values.encoding import pack, unpack

PERIODS, HOURS, NAMES = 96, 0.25, ("north", "centre", "south")
START = datetime(2026, 6, 15, 12)
_HOUR = (12 + np.arange(PERIODS) * HOURS) % 24
ARRIVAL, DEPARTURE, MAX_KW, ENERGY_KWH = range(4)


def draw_cars(rng, count):
    """A row for each car. It stays 2 to 14 hours, from one quarter-hour to another."""
    length = rng.integers(8, 57, count)
    arrival, max_kw = rng.integers(0, PERIODS - length + 1), rng.uniform(3.7, 11, count)
    energy_kwh = np.minimum(max_kw * length * HOURS, 60) * rng.uniform(0.1, 0.8, count)
    return np.column_stack([arrival, arrival + length, max_kw, energy_kwh])


@dataclass(frozen=True)
class Traffic:
    """A row for each round: the price, and the demand at it. `matrix` is the first reply's, if it had one."""

    prices: np.ndarray
    demand_kw: np.ndarray
    matrix: np.ndarray | None


def record(fleets, **settings):
    """The messages of a run's rounds for each subregion, as bytes, and each one's expected output."""
    cars = len(fleets[0])
    outputs_kw = [cars * (0.4 + 0.3 * np.sin(_HOUR / 3 + place)) for place in range(len(NAMES))]
    intercept = 0.12 + 0.05 * np.exp(-(((_HOUR - 19) / 3) ** 2)) - 0.03 * np.exp(-(((_HOUR - 3) / 3) ** 2))
    subregions = [
        {"name": name, "renewables": {"forecast_kw": output_kw}, "consumers": [_entry(*car) for car in fleet.tolist()]}
        for name, fleet, output_kw in zip(NAMES, fleets, outputs_kw, strict=True)
    ]
    clock = {"start": str(START), "periods": PERIODS, "period_minutes": 60 * HOURS}
    market = {"slope": 0.05 / (len(NAMES) * cars), "intercept": intercept}
    parties = InProcess(Scenario.from_dict({**clock, **settings, "market": market, "subregions": subregions}))
    tapes = [_tap(service) for service in parties.services.values()]
    parties.plan(lambda _: None)
    return tapes, outputs_kw


def read(tapes, outputs_kw):
    """What these subregions' messages say together. Masked ones say something only if none is missing."""
    prices, demand_kw, matrices = [], [], []
    for exchanges in zip(*tapes, strict=True):
        signal, replies = unpack(exchanges[0][0]), [unpack(reply) for _, reply in exchanges]
        net_kw, slope = _total(replies, "net_demand_kw"), signal.get("slope")
        prices.append(signal["intercept"] + (0 if slope is None else slope * net_kw))
        demand_kw.append(net_kw + sum(outputs_kw))
        matrices.append(_total(replies, "sensitivity"))
    matrix = None if matrices[0] is None else matrices[0].reshape(PERIODS, PERIODS)
    return Traffic(np.array(prices), np.array(demand_kw), matrix)


def _total(replies, field):
    if field in replies[0].get("fields", ()):
        return add_up(reply["fields"][field] for reply in replies)
    return sum(reply[field] for reply in replies) if field in replies[0] else None


def _entry(arrival, departure, max_kw, energy_kwh):
    stay = {"arrival": arrival, "departure": departure}
    stamps = {key: str(START + timedelta(hours=period * HOURS)) for key, period in stay.items()}
    return {**stamps, "max_kw": max_kw, "energy_kwh": energy_kwh}


def _tap(service):
    tape, handlers = [], dict(service.handlers())

    def tapped(answer):
        def respond(signal):
            tape.append((pack(signal), pack(reply := answer(signal))))
            return reply

        return respond

    handlers |= {operation: tapped(answer) for operation, answer in handlers.items() if "respond" in operation.name}
    service.handlers = lambda: handlers
    return tape
