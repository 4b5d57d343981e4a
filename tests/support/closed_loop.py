"""Plays a VPP against simulated sites for hours or days, with all that goes wrong in real life, and audits it."""

import json
from collections import defaultdict
from contextlib import AsyncExitStack
from typing import NamedTuple

import numpy as np

from tests.support.closed_loop_bills import audit_bills
from tests.support.closed_loop_devices import STEP_S, local
from tests.support.closed_loop_homes import ZONE, subregions
from tests.support.closed_loop_parties import OVER_MQTT, Parties, PriceService, WatchedTime, until
from tests.support.closed_loop_sites import Orders, Site, Tally, check_limits
from tests.support.mosquitto import Mosquitto
from tests.support.simulated_time import seconds

HOUR_S, HORIZON_S, SLOPE = 3600, 86_400, 1e-5
_LEAD_S, _REPORT_S, _SETTLING_S = 60, 120, 300
_LOST, _LATE, _TWICE, _LATE_BY_S = 0.1, 0.02, 0.05, 6 * HOUR_S


class Outage(NamedTuple):
    """A party, "broker" or "feed" is down from the run for one hour of the loop, for some hours.

    It dies just before that run, or else `during` a message of it. After 0 hours it is back before the tick.
    """

    name: str
    hour: int
    hours: int
    during: str | None = None


async def play(folder, start, hours, homes, outages, tick_minutes=60, method="newton", seed=1, watch=None):
    """The periods are as long as the ticks. `start` is a whole hour of the daytime, when all cars are away.

    `watch` is given the time and the tally after each tick.
    """
    time, listed = WatchedTime(start), subregions(homes, seed)
    async with AsyncExitStack() as stack:
        stack.callback((feed := stack.enter_context(PriceService(time))).shutdown)
        prices = {"feed": "energy-charts", "area": "NL", "base_url": feed.url, "every_minutes": 60}
        document = {
            "timezone": ZONE,
            "method": method,
            "period_minutes": tick_minutes,
            "schedule": {"every_minutes": tick_minutes, "horizon_hours": HORIZON_S / HOUR_S, "lead_s": _LEAD_S},
            "market": {"slope": SLOPE, "intercept": prices},
            "subregions": listed,
        }
        parties = Parties(document, time, Mosquitto(folder))
        try:
            return await _Loop(parties, feed, listed, 60 * tick_minutes, seed).play(hours, outages, watch)
        finally:
            for name in reversed(list(parties.lives)):
                await parties.kill(name)


class _Loop:
    def __init__(self, parties, feed, listed, tick_s, seed):
        self.parties, self.feed, self.listed, self.tick_s = parties, feed, {it["name"]: it for it in listed}, tick_s
        self.tally, self.random, self.start_s = Tally(), np.random.default_rng(seed), int(parties.time.now_s())
        self.sites = {
            name: [Site(site, self.random.spawn(1)[0], self.tally, self.start_s) for site in part["sites"]]
            for name, part in self.listed.items()
        }
        # What was heard before each tick's run, what is still on its way, and the ticks whose meter readings came.
        self.known, self.delayed, self.metered = {}, [], defaultdict(set)
        self.client, self.queued = None, []

    async def play(self, hours, outages, watch):
        parties, end_s = self.parties, self.start_s + hours * HOUR_S
        for name in ("broker", *parties.names):
            await self._start(name)
        self._note_heard(self.start_s)
        await parties.set_time(self.start_s)
        for now_s in range(self.start_s, end_s, self.tick_s):
            await self._read_meters(now_s, is_sure=now_s == self.start_s)
            await self._fetch_orders(now_s)
            self._run_sites(now_s, (next_s := now_s + self.tick_s) - _REPORT_S)
            await parties.set_time(next_s - _REPORT_S)
            await self._break_and_mend(outages, next_s)
            await self._report(next_s - _REPORT_S)
            self._note_heard(next_s)
            await parties.set_time(next_s - _LEAD_S)
            await self._mend(outages, next_s)
            await parties.set_time(next_s - _LEAD_S)
            self._run_sites(next_s - _REPORT_S, next_s)
            await parties.set_time(next_s)
            if watch:
                watch(next_s, self.tally)
        await self._read_meters(end_s, is_sure=True)
        await parties.set_time(end_s + _SETTLING_S)
        await self._count_runs()
        await audit_bills(
            parties, self.sites, self.metered, range(self.start_s, end_s + 1, self.tick_s), SLOPE, self.tally
        )
        return self.tally

    async def _break_and_mend(self, outages, tick_s):
        await self._mend([outage for outage in outages if outage.hours], tick_s)
        for name, hour, _, during in outages:
            if self.start_s + hour * HOUR_S == tick_s:
                self.tally.counts[f"outages of {name}"] += 1
                if name == "feed":
                    self.feed.is_down = True
                elif during:
                    self.parties.kill_during_run(name, during)
                else:
                    await self.parties.kill(name)

    async def _mend(self, outages, tick_s):
        for name, hour, hours, _ in outages:
            if self.start_s + (hour + hours) * HOUR_S == tick_s:
                if name == "feed":
                    self.feed.is_down = False
                elif not hours or name not in self.parties.lives:
                    assert name not in self.parties.lives, f"{name} was never killed"
                    await self._start(name)

    async def _start(self, name):
        parties = self.parties
        await parties.start(name)
        if name == "broker":
            self.client = parties.broker.device(f"vppcast/{OVER_MQTT}/+/+/plan")
        if name in ("broker", OVER_MQTT) and {"broker", OVER_MQTT} <= parties.lives.keys():
            await until(lambda: parties.bridge.is_connected, "the bridge")
            await self._take_queued(0)

    def _note_heard(self, tick_s):
        sites = (site for sites in self.sites.values() for site in sites)
        self.known[tick_s] = {device: device.heard for site in sites for device in site.devices}

    def _run_sites(self, start_s, end_s):
        for name, sites in self.sites.items():
            planned_kw = np.sum([site.play(start_s, end_s) for site in sites], axis=0)
            check_limits(name, self.listed[name], planned_kw, start_s, self.tally)
            for device in (device for site in sites for device in site.devices if end_s % self.tick_s == 0):
                device.end_period(local(start_s).hour, end_s)

    async def _report(self, now_s):
        for name, sites in self.sites.items():
            reports = [(site, device, device.report(now_s)) for site in sites for device in site.devices]
            await self._send(name, [(site, device, now_s, it.keys, it) for site, device, it in reports], now_s)

    async def _read_meters(self, now_s, is_sure):
        for name, sites in self.sites.items():
            await self._send(name, [(site, None, now_s, site.read_meter(), None) for site in sites], now_s, is_sure)

    async def _send(self, name, readings, now_s, is_sure=False):
        """Of those sent directly, some are lost, late or doubled. The broker loses them only while it is down."""
        counts, arriving = self.tally.counts, []
        counts["readings"] += len(readings)
        if ("broker" if name == OVER_MQTT else name) not in self.parties.lives:
            counts["readings lost"] += len(readings)
        elif name == OVER_MQTT:
            received = self.parties.bridge.counts["received"]
            for site, device, time_s, keys, _ in readings:
                topic = f"vppcast/{name}/{site.id}/{f'{device.id}/state' if device else 'meter'}"
                assert self.client.send(topic, {"time": local(time_s).isoformat(), **keys})
            self.queued += readings
            if name in self.parties.lives:
                await self._take_queued(received)
        else:
            for reading, chance in zip(readings, self.random.random(len(readings)), strict=True):
                if is_sure or chance > _LOST + _LATE:
                    arriving += [reading] * (2 if chance > 1 - _TWICE else 1)
                elif chance > _LOST:
                    self.delayed.append((name, reading))
                else:
                    counts["readings lost"] += 1
            late = [it for it in self.delayed if it[0] == name and (is_sure or it[1][2] <= now_s - _LATE_BY_S)]
            self.delayed = [it for it in self.delayed if it not in late]
            counts["readings late"] += len(late)
            self._take(name, arriving + [reading for _, reading in late])

    def _take(self, name, readings):
        batch = [
            {"site": site.id, "device": device and device.id, "time": local(time_s).isoformat(), **keys}
            for site, device, time_s, keys, _ in readings
        ]
        self.tally.faults += self.parties.aggregators[name].devices.readings.take(batch).refusals
        self._arrived(readings)

    async def _take_queued(self, received):
        await until(lambda: self.parties.bridge.counts["received"] >= received + len(self.queued), "the readings")
        self._arrived(self.queued)
        self.queued = []

    def _arrived(self, readings):
        for site, device, time_s, _, report in readings:
            if device is None:
                self.metered[site.id].add(time_s)
            elif time_s > device.heard.time_s:
                device.heard = report

    async def _fetch_orders(self, now_s):
        for name, sites in self.sites.items():
            if name not in self.parties.lives or (name == OVER_MQTT and "broker" not in self.parties.lives):
                continue
            dispatch = self.parties.aggregators[name].devices.dispatch
            for site in sites:
                told = dispatch.setpoints(site.id)
                if (end_s := told.valid_until.timestamp()) == (site.orders and site.orders.valid_until_s):
                    continue
                steps = told.start.timestamp(), 60 * told.period_minutes, end_s
                orders = Orders(*steps, told.devices, told.solar_limit_kw)
                if name == OVER_MQTT:
                    orders = await self._from_broker(site, now_s, end_s)
                site.follow(orders, self.known[end_s - HORIZON_S], now_s, self.tick_s)

    async def _from_broker(self, site, now_s, end_s):
        def plans():
            newest = {message.topic.split("/")[3]: message.payload for message in list(self.client.messages)}
            return {device: json.loads(payload) for device, payload in newest.items() if payload}

        def have_come():
            return sum(seconds(plan["valid_until"]) == end_s for plan in plans().values()) == len(site.devices)

        await until(have_come, "the set-points")
        devices_kw, minutes_s = {}, np.arange(now_s, end_s, STEP_S)
        for device, plan in plans().items():
            step = np.searchsorted([seconds(step["start"]) for step in plan["steps"]], minutes_s, "right") - 1
            devices_kw[device] = np.array([step["kw"] for step in plan["steps"]])[step].tolist()
        return Orders(now_s, STEP_S, end_s, devices_kw, [])

    async def _count_runs(self):
        operator = self.parties.operator
        for run in (await operator.runs(10_000, None)).items:
            result = await operator.result(run.id)
            self.tally.counts[f"runs {result.status}"] += 1
            self.tally.counts["runs on a like day's prices"] += bool(result.like_day)
            if result.status in ("converged", "degraded"):
                self.tally.rounds.append(result.rounds)
            elif "unreachable" not in result.reason and "was stopped" not in result.reason:
                self.tally.faults.append(f"run {run.id} is {result.status}: {result.reason}")
            if any(part.limits_passed for part in result.subregions.values()):
                self.tally.faults.append(f"run {run.id} passes a limit")
