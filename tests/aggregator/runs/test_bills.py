"""Each period is billed once, under the real scheduler on simulated time. The expected values are closed forms."""

import asyncio
from datetime import UTC, datetime

import numpy as np
import pytest
from pytest import approx

from tests.support.simulated_time import seconds
from tests.support.unattended import Unattended
from vppcast_aggregator.adapters.bills.ledger import PERIOD
from vppcast_core.errors import ConflictError, InputError
from vppcast_core.masks.fixed_point import add_up
from vppcast_core.messages import protocol
from vppcast_core.messages.live import metering
from vppcast_core.messages.observations import RealOutput
from vppcast_core.messages.run_spec import History
from vppcast_core.values.series import TimeSeries
from vppcast_operator.runs.periods.settler import Settler

SLOPE, FEE = 0.001, 0.1
HOME = {"id": "home", "load_kw": 4, "import_fee_per_kwh": FEE}


def at(clock, day="06-30"):
    return seconds(f"2026-{day}T{clock}Z")


def moment(*when):
    return datetime.fromtimestamp(at(*when), UTC)


def price(net_kw):
    return 0.2 + SLOPE * net_kw


def play(story, start="10:00", north=None, **changes):
    """North has a home of 4 kW and 5 kW of output. South and east each have a consumer who takes 10 kW."""
    other = {
        "renewables": {"forecast_kw": 0},
        "consumers": [{"id": "shop", "utility_linear": 9, "utility_quadratic": 0.01, "max_kw": 10}],
    }
    scenario = {
        "period_minutes": 15,
        "schedule": {"every_minutes": 15, "horizon_hours": 0.5},
        "market": {"slope": SLOPE, "intercept": 0.2},
        "subregions": [
            {"name": "north", "renewables": {"forecast_kw": 5}, **(north or {"sites": [HOME]})},
            {"name": "south", **other},
            {"name": "east", **other},
        ],
        **changes,
    }

    async def main():
        async with Unattended(scenario, at(start)).running() as vpp:
            await story(vpp)

    asyncio.run(main())


def read(vpp, totals, day="06-30"):
    rows = [
        {"site": "home", "time": moment(clock, day).isoformat(), "import_kwh": kwh} for clock, kwh in totals.items()
    ]
    receipt = vpp.aggregators["north"].devices.readings.take(rows)
    assert not receipt.refused
    return receipt


async def settle(vpp, *when):
    await vpp.play_until(at(*when))
    await vpp.settler.settle()


def statement(vpp, name="north", *span):
    return vpp.aggregators[name].bills.statement(*span)


def bill(vpp, name="north", *span):
    (only,) = statement(vpp, name, *span).bills
    return only


def outcomes(vpp):
    return [period.outcome for period in vpp.settler.periods.between(0, np.inf) if period.outcome]


@pytest.mark.parametrize("masked", [False, True])
def test_a_period_waits_for_its_meter_and_late_data_adds_a_correction(masked):
    async def story(vpp):
        read(vpp, {"10:00": 100})
        await settle(vpp, "10:16")
        assert statement(vpp).periods == 0
        await vpp.play_until(at("10:31"))
        read(vpp, {"10:30": 104})
        await vpp.settler.settle()
        first = bill(vpp)
        assert (first.import_kwh, first.unmetered_kwh, first.corrections) == (4, 0, [])
        assert (first.energy_charge, first.fees) == approx((4 * price(8 + 20 - 5), 4 * FEE))
        assert bill(vpp, "south").total == approx(5 * price(23))
        early = bill(vpp, "north", None, moment("10:15"))

        read(vpp, {"10:15": 103})
        for _ in range(2):
            await vpp.settler.settle()
        second = bill(vpp)
        assert (second.settled, [it.number for it in second.corrections]) == (first.settled, [1])
        assert second.energy_charge == approx(3 * price(27) + price(19))
        corrected = bill(vpp, "north", None, moment("10:15"))
        assert (corrected.settled, corrected.corrections[0].import_kwh) == (early.settled, 1)
        assert bill(vpp, "south", None, moment("10:15")).corrections[0].total == approx(2.5 * SLOPE * 4)
        assert [(it.revision, bool(it.demand_kw)) for it in outcomes(vpp)] == [(2, not masked)] * 2

    play(story, masked=masked)


def test_a_masked_total_is_never_given_in_the_clear_nor_two_under_one_mask():
    async def story(vpp):
        await settle(vpp, "10:16")
        north = vpp.aggregators["north"]
        edges_s, run = np.array([at("10:00"), at("10:15")]), north.in_force.now().run
        question = metering.Measure(run=run, occasion="a" * 32, edges_s=edges_s, timezone="UTC")
        with pytest.raises(ConflictError, match="mask"):
            north.bills.measure(question)
        before = north.bills.masked_measure(question)
        read(vpp, {"10:00": 0, "10:15": 3})
        assert vpp.start_aggregator("north").bills.masked_measure(question) == before
        again = question.model_copy(update={"occasion": "b" * 32})
        replies = [party.bills.masked_measure(again).fields["demand_kw"] for party in vpp.aggregators.values()]
        assert add_up(replies) == approx([32])
        assert abs(add_up(replies[:1]) - add_up([before.fields["demand_kw"]])) > 1000

        vpp.links["east"].cut()
        await settle(vpp, "11:45")
        assert statement(vpp, "south").periods == 1

    play(story, masked=True)


def test_masked_periods_are_not_summed_again_without_a_member_that_has_left():
    async def story(vpp):
        await settle(vpp, "10:16")
        before, asked = outcomes(vpp), []
        del vpp.operator.links.aggregators["east"]
        vpp.links["north"].cut(lambda operation, _: asked.append(operation))
        await Settler(vpp.operator).settle()
        assert (len(before), outcomes(vpp), asked) == (1, before, [])

    play(story, masked=True)


def test_a_subregion_that_is_away_is_taken_at_its_plan_until_it_is_back():
    async def story(vpp):
        vpp.links["north"].cut(lambda operation, _: operation.feature == "bills")
        await settle(vpp, "11:14")
        assert statement(vpp, "south").periods == 0
        await settle(vpp, "11:16")
        assert (bill(vpp, "south").total, outcomes(vpp)[0].estimated_demand) == (approx(2.5 * price(19)), ["north"])
        read(vpp, {"10:00": 0, "11:15": 10})
        for aggregator in vpp.aggregators.values():
            assert aggregator.prune(np.inf) == 5
        assert vpp.settler.prune_runs(np.inf) == 5
        vpp.start_aggregator("north")
        await vpp.settler.settle()
        assert (bill(vpp).energy_charge, bill(vpp).corrections) == (approx(10 * price(23)), [])
        assert bill(vpp, "south").total == approx(12.5 * price(23))
        assert [it.total for it in bill(vpp, "south").corrections] == approx([2.5 * SLOPE * 4])

    play(story)


def test_time_with_no_plan_is_billed_on_meters_alone_and_a_fall_is_not_billed():
    async def story(vpp):
        vpp.dso_link.cut(lambda operation, _: operation == protocol.CURVES)
        await vpp.play_until(at("11:01"))
        vpp.dso_link.before = None
        assert read(vpp, {"10:00": 50, "10:30": 52, "10:45": 0, "11:00": 3}).flagged == 1
        await vpp.settler.settle()
        assert (statement(vpp).periods, bill(vpp).import_kwh, bill(vpp).fees) == (4, 5, approx(5 * FEE))
        assert bill(vpp).energy_charge == approx(2 * price(19) + 3 * price(12))
        assert bill(vpp, "south").import_kwh == approx(5)

    play(story)


def test_real_output_corrects_the_price_and_a_runs_own_settlement_changes_nothing():
    async def story(vpp):
        await settle(vpp, "10:16")
        before = bill(vpp)
        assert (before.unmetered_kwh, outcomes(vpp)[0].estimated_output) == (approx(1), ["north"])
        real = RealOutput(actual_kw={"north": 50, "south": 0, "east": 0})
        await vpp.operator.settle((await vpp.results())[0].id, real)
        await vpp.settler.settle()
        assert bill(vpp) == before
        actual = TimeSeries(start_s=[at("10:00")], end_s=[at("10:15")], values=[9])
        vpp.operator.histories.add_rows("north", History(actual=actual))
        await vpp.settler.settle()
        assert (bill(vpp).energy_charge, outcomes(vpp)[0].estimated_output) == (approx(price(15)), [])

    play(story)


def test_the_peak_fee_is_due_once_a_month_and_closed_days_keep_their_sums():
    async def story(vpp):
        await vpp.play_until(at("00:31", "07-01"))
        read(vpp, {"23:15": 0, "23:30": 2, "23:45": 5})
        read(vpp, {"00:00": 7, "00:15": 8.5, "00:30": 9.5}, "07-01")
        await vpp.settler.settle()
        july = moment("00:00", "07-01")
        assert (bill(vpp, "north", None, july).peak_fee, bill(vpp, "north", july).peak_fee) == approx((110, 60))
        read(vpp, {"23:45": 4.25})
        await vpp.settler.settle()
        june = bill(vpp, "north", None, july)
        assert (june.settled.peak_fee, june.peak_fee) == approx((110, 100))

        bills = vpp.aggregators["north"].bills
        vpp.time.set(at("12:00", "08-01"))
        asked = {"run": "x", "occasion": "a" * 32, "edges_s": np.array([at("00:00", "07-01"), at("00:15", "07-01")])}
        bills.measure(metering.Measure(**asked, timezone="UTC"))
        bills.price(metering.Price(**asked, price_per_kwh=[price(21)], open_from_s=july.timestamp()))
        assert bill(vpp, "north", None, july) == june
        assert set(vpp.stores["north"].keys(PERIOD)) == {"2026-07-01"}
        with pytest.raises(InputError, match="2026-06-30 is closed"):
            statement(vpp, "north", moment("23:30"))
        with pytest.raises(ConflictError, match="other periods"):
            bills.measure(metering.Measure(**asked | {"edges_s": asked["edges_s"] + 300}, timezone="UTC"))

    play(story, "23:15", {"sites": [HOME | {"peak_fee_per_kw": 10, "peak_so_far_kw": 1}]})


STAY = {"arrival": "2026-06-30T10:00Z", "departure": "2026-06-30T11:30Z"}
CAR = {"id": "car", "kind": "car", "capacity_kwh": 50, "charge_kw": 10, "initial_kwh": 0, "final_kwh": 5, **STAY}


@pytest.mark.parametrize(
    "north",
    [
        {"sites": [{"id": "home", "devices": [CAR | {"charge_efficiency": 1}]}]},
        {"charging": "cheapest", "consumers": [{"energy_kwh": 5, "max_kw": 10, "count": 3, **STAY}]},
    ],
    ids=["site", "consumer"],
)
def test_rolling_runs_bill_a_charge_once_and_left_alone_it_is_made_once(north):
    async def story(vpp):
        await settle(vpp, "10:46")
        vpp.start_aggregator("north")
        await settle(vpp, "11:31")
        assert (bill(vpp).import_kwh, bill(vpp).total, bill(vpp).saving) == approx((5, 0.5, 1.5), abs=0.01)

    market = {"slope": 0, "intercept": {"daily": [0.4] * 11 + [0.1] * 13}}
    play(story, north=north, market=market, schedule={"every_minutes": 15, "horizon_hours": 2})


def test_a_gap_in_the_markets_data_holds_up_no_bill_and_an_empty_subregion_has_none():
    async def refuse(operation, message):
        raise InputError("the price file has run out")

    async def story(vpp):
        await vpp.play_until(at("10:16"))
        vpp.dso_link.before = refuse
        await vpp.settler.settle()
        assert [(it.estimated_price, it.revision) for it in outcomes(vpp)] == [(True, 1)]
        assert (statement(vpp).bills, bill(vpp, "south").total) == ([], approx(2.5 * price(18)))
        vpp.dso_link.before = None
        await vpp.settler.settle()
        assert [(it.estimated_price, it.price_per_kwh) for it in outcomes(vpp)] == [(False, approx(price(18)))]

    play(story, north={"consumers": [], "fixed_demand_kw": 3})


def test_a_restarted_operator_goes_on_and_ticks_within_a_period_bill_it_once():
    async def story(vpp):
        await settle(vpp, "11:01")
        vpp.settler = Settler(vpp.operator)
        await settle(vpp, "12:01")
        assert (statement(vpp).start, statement(vpp).periods) == (moment("10:00"), 2)
        assert (bill(vpp).import_kwh, bill(vpp).corrections) == (approx(4 * 1.75), [])

    play(story, "10:15", period_minutes=60, schedule={"every_minutes": 30, "horizon_hours": 1})


def test_in_whatever_order_readings_come_bills_end_at_the_meter_and_no_entry_changes():
    rng, clocks = np.random.default_rng(3), ["10:00", "10:15", "10:30", "10:45", "11:00"]
    kwh = rng.uniform(0, 5, 4).round(3)
    totals = dict(zip(clocks, np.append(0, kwh.cumsum()).tolist(), strict=True))

    async def story(vpp):
        await settle(vpp, "11:01")
        before = bill(vpp)
        for clock in rng.permutation(clocks * 2).tolist():
            read(vpp, {clock: totals[clock]})
            await vpp.settler.settle()
            after = bill(vpp)
            assert (after.settled, after.corrections[: len(before.corrections)]) == (before.settled, before.corrections)
            before = after
        assert (after.import_kwh, after.unmetered_kwh, after.peak_fee) == approx((kwh.sum(), 0, 40 * kwh.max()))
        assert after.energy_charge == approx(kwh @ price(4 * kwh + 15))

    play(story, north={"sites": [HOME | {"peak_fee_per_kw": 10}]})
