"""The schedule and the plan in force, on simulated time."""

import asyncio
import math

import pytest

from tests.support.simulated_time import seconds
from tests.support.unattended import Unattended
from vppcast_core.errors import InputError, NotFoundError
from vppcast_core.messages import protocol
from vppcast_core.messages.observations import RealOutput
from vppcast_operator.api.metrics import PlanMetrics

INTERCEPT = [0.1 + hour / 100 for hour in range(24)]
SLOPE = 0.001


def at(clock):
    """A time on Friday 12 June 2026."""
    return seconds(f"2026-06-12T{clock}+02:00")


def scenario(**changes):
    def subregion(name, fixed_kw):
        consumer = {"utility_linear": 0.6, "utility_quadratic": 0.01}
        return {"name": name, "renewables": {"forecast_kw": 5}, "fixed_demand_kw": fixed_kw, "consumers": [consumer]}

    return {
        "timezone": "Europe/Berlin",
        "period_minutes": 15,
        "schedule": {"every_minutes": 15, "horizon_hours": 1},
        "market": {"slope": SLOPE, "intercept": {"daily": INTERCEPT}},
        "subregions": [subregion("north", 0), subregion("south", {"daily": [10, 20, 30, 40]})],
        **changes,
    }


def play(story, start="10:07", settle=True, **changes):
    async def main():
        async with Unattended(scenario(**changes), at(start)).running(settle) as vpp:
            await story(vpp)

    asyncio.run(main())


def starts(results):
    return [result.clock.start.timestamp() for result in results]


def spans(aggregator, start, end):
    return [(span.run, span.start_s, span.end_s) for span in aggregator.in_force.between(at(start), at(end))]


def metrics(vpp):
    families = PlanMetrics(vpp.operator, vpp.scheduler).collect()
    return {(sample.name, *sample.labels.values()): sample.value for family in families for sample in family.samples}


def test_each_tick_has_a_run_that_starts_shortly_before_it_and_takes_force_at_it():
    async def story(vpp):
        await vpp.play_until(at("10:29:30"))
        first, second, third = results = await vpp.results()
        assert starts(results) == [at("10:00"), at("10:15"), at("10:30")]
        assert [result.created_at.timestamp() for result in results] == [at("10:07"), at("10:14"), at("10:29")]
        assert spans(vpp.aggregators["north"], "09:00", "12:00") == [
            (first.id, at("10:07"), at("10:15")),
            (second.id, at("10:15"), at("10:30")),
            (third.id, at("10:30"), at("11:30")),
        ]
        assert ((await vpp.operator.plan()).id, vpp.scheduler.status().in_force) == (third.id, second.id)
        # p = intercept + slope·(2·(0.6 − p)/0.01 + 20 − 10)
        assert third.price_per_kwh == pytest.approx([(INTERCEPT[hour] + 0.13) / 1.2 for hour in (10, 10, 11, 11)])
        assert metrics(vpp)["vppcast_plan_age_seconds",] == 15.5 * 60

    play(story)


def test_a_what_if_moves_nothing_and_a_dispatched_run_takes_force_at_its_commit():
    async def story(vpp):
        scheduled, north = await vpp.operator.plan(), vpp.aggregators["north"]
        vpp.time.set(at("10:09"))
        what_if = await vpp.post()
        assert (what_if.status, what_if.clock, north.in_force.now().run) == ("converged", scheduled.clock, scheduled.id)
        assert "dispatched" not in what_if.model_fields_set
        vpp.time.set(at("10:10"))
        brief = await vpp.post(dispatch=True, periods=1)
        over = await vpp.post(dispatch=True, start="2026-06-12 08:00")
        assert (over.status, (await vpp.operator.plan()).id) == ("converged", brief.id)
        assert spans(north, "07:00", "12:00") == [
            (scheduled.id, at("10:07"), at("10:10")),
            (brief.id, at("10:10"), at("10:15")),
            (scheduled.id, at("10:15"), at("11:00")),
        ]
        assert spans(vpp.start_aggregator("north"), "07:00", "12:00") == spans(north, "07:00", "12:00")

    play(story)


def test_failed_runs_leave_the_last_plan_in_force_until_it_runs_out():
    async def story(vpp):
        first = await vpp.operator.plan()
        vpp.dso_link.cut()
        await vpp.play_until(at("10:50"))
        assert (await vpp.operator.plan()).id == vpp.aggregators["south"].in_force.now().run == first.id
        assert "the DSO is unreachable" in vpp.scheduler.status().last_tick.problem
        await vpp.play_until(at("11:01"))
        assert vpp.aggregators["south"].in_force.now() is None
        assert metrics(vpp)["vppcast_plan_age_seconds",] == math.inf
        assert metrics(vpp)["vppcast_ticks_missed_total", "failed"] == 4
        with pytest.raises(NotFoundError, match="no plan is in force"):
            await vpp.operator.plan()
        vpp.dso_link.before = None
        await vpp.play_until(at("11:15"))
        assert starts([await vpp.operator.plan()]) == [at("11:15")]

    play(story)


def test_a_late_run_takes_force_late_and_the_ticks_that_it_outlasts_are_skipped():
    async def story(vpp):
        async def slow(operation, _):
            vpp.dso_link.before = None
            vpp.time.set(at("10:46"))

        vpp.dso_link.before = slow
        vpp.time.set(at("10:14"))
        await vpp.play_until(at("11:00"))
        first, late, _ = results = await vpp.results()
        assert starts(results) == [at("10:00"), at("10:15"), at("11:00")]
        assert spans(vpp.aggregators["north"], "10:30", "11:00") == [
            (first.id, at("10:30"), at("10:46")),
            (late.id, at("10:46"), at("11:00")),
        ]
        assert vpp.scheduler.status().ticks_skipped == 2

    play(story)


def test_a_machine_that_wakes_from_sleep_plans_once():
    async def story(vpp):
        vpp.time.set(at("13:20"))
        assert await vpp.idle() == at("13:29")
        assert starts(await vpp.results()) == [at("10:00"), at("13:15")]
        assert vpp.scheduler.status().ticks_skipped == 12

    play(story)


def test_a_restart_neither_repeats_a_tick_nor_catches_up_on_those_it_missed():
    async def main():
        vpp = Unattended(scenario(), at("10:07"))
        for start, end in (("10:07", "10:14:10"), ("10:14:20", "10:16"), ("10:50", "10:51"), ("15:01", "15:02")):
            vpp.time.set(at(start))
            async with vpp.running():
                await vpp.play_until(at(end))
        assert starts(await vpp.results()) == [at("10:00"), at("10:15"), at("15:00")]

    asyncio.run(main())


@pytest.mark.parametrize(("back", "statuses"), [("10:14:30", ["converged"]), ("10:40", ["cancelled"])])
def test_a_run_that_a_stop_cut_off_is_taken_up_only_while_it_is_the_latest(back, statuses):
    async def main():
        vpp, reached = Unattended(scenario(), at("10:07")), asyncio.Event()

        async def hang(*_):
            reached.set()
            await asyncio.Event().wait()

        async with vpp.running():
            vpp.dso_link.before = hang
            vpp.time.set(at("10:14"))
            await reached.wait()
        vpp.dso_link.before = None
        vpp.time.set(at(back))
        async with vpp.running():
            assert [result.status for result in await vpp.results()][1:] == statuses

    asyncio.run(main())


@pytest.mark.parametrize("method", ["newton", "secant", "algorithm1"])
@pytest.mark.parametrize(
    "lost_at", [protocol.OPEN, protocol.PREDICT, protocol.RESPOND, "round 2"], ids=lambda at: getattr(at, "name", at)
)
def test_the_others_plan_around_the_last_committed_total_of_one_that_is_away(method, lost_at):
    async def story(vpp):
        await vpp.play_until(at("10:15"))
        before = await vpp.operator.plan()
        vpp.links["south"].cut(lambda sent, message: lost_at in (sent, f"round {getattr(message, 'round', 0)}"))
        vpp.time.set(at("10:16"))
        result = await vpp.post(dispatch=True, method=method, tolerance_kw=1e-7)
        assert (result.status, result.away, result.unreached) == ("degraded", ["south"], [])
        assert "south is taken at its last committed total, since the aggregator of south" in result.reason
        assert result.subregions["south"].net_demand_kw == before.subregions["south"].net_demand_kw
        assert result.price_per_kwh == pytest.approx(before.price_per_kwh)
        assert [vpp.aggregators[name].in_force.now().run for name in ("north", "south")] == [result.id, before.id]
        settled = await vpp.operator.settle(result.id, RealOutput(actual_kw={"north": 5.0, "south": 5.0}))
        assert (settled.unreached, settled.settlement.revision) == ([], 1)

    # After a run by the same method, a warm start would need no second round.
    play(story, method="secant" if method == "newton" else "newton")


def test_past_the_end_of_its_plan_one_that_is_away_is_taken_at_a_like_day():
    async def story(vpp):
        south_kw = (await vpp.operator.plan()).subregions["south"].net_demand_kw
        vpp.links["south"].cut()
        await vpp.play_until(at("00:00") + 3 * 86_400)
        for result in (await vpp.results())[1:]:
            assert result.subregions["south"].net_demand_kw == pytest.approx(south_kw)
            assert "a like day's" in result.reason
        assert starts([result]) == [at("00:00") + 3 * 86_400]

    play(story, "00:01", period_minutes=360, schedule={"every_minutes": 1440})


def test_one_that_goes_away_after_the_last_round_does_not_cost_the_others_their_plan():
    async def story(vpp):
        vpp.links["south"].cut(lambda operation, _: operation in (protocol.SUMMARISE, protocol.COMMIT))
        result = await vpp.post(dispatch=True)
        assert (result.unreached, vpp.aggregators["north"].in_force.now().run) == (["south"], result.id)

    play(story, subregions=[subregion | {"import_limit_kw": 30} for subregion in scenario()["subregions"]])


def test_under_masks_there_is_no_total_to_plan_around_so_the_run_fails():
    async def story(vpp):
        first = await vpp.operator.plan()
        vpp.links["south"].cut()
        await vpp.play_until(at("10:16"))
        assert [result.status for result in await vpp.results()] == ["converged", "failed"]
        assert (first.masked, vpp.aggregators["north"].in_force.now().run) == (True, first.id)

    north, south = scenario()["subregions"]
    play(story, masked=True, subregions=[north, south, north | {"name": "east"}])


def test_a_run_fails_if_every_aggregator_is_away_and_a_what_if_if_any_is():
    async def story(vpp):
        vpp.links["south"].cut()
        assert (await vpp.post()).status == "failed"
        vpp.links["north"].cut()
        assert (await vpp.post(dispatch=True)).status == "failed"

    play(story)


def test_a_commit_that_is_delivered_late_does_not_undo_a_later_plan():
    async def story(vpp):
        vpp.links["south"].cut(lambda operation, _: operation == protocol.COMMIT)
        vpp.time.set(at("10:08"))
        older = await vpp.post(dispatch=True)
        assert older.unreached == ["south"]
        vpp.links["south"].cut(lambda operation, message: message.run == older.id)
        vpp.time.set(at("10:09"))
        newer = await vpp.post(dispatch=True)
        vpp.links["south"].before = None
        vpp.time.set(at("10:10"))
        async with asyncio.timeout(20):
            while (await vpp.operator.result(older.id)).unreached:
                await asyncio.sleep(0.05)
        assert vpp.aggregators["south"].in_force.now().run == (await vpp.operator.plan()).id == newer.id

    play(story)


def test_pruning_leaves_the_plan_in_force_and_the_one_to_come():
    async def story(vpp):
        await vpp.play_until(at("10:29:30"))
        _, current, coming = await vpp.results()
        await vpp.post()
        north = vpp.aggregators["north"]
        assert vpp.operator.run_store.prune(math.inf) == north.prune(math.inf) == 2
        assert [result.id for result in await vpp.results()] == [current.id, coming.id]
        assert north.queries.schedule_page(north.in_force.now().run, 0, 1).clock == current.clock

    play(story)


@pytest.mark.parametrize("method", ["newton", "secant"])
def test_a_dispatched_run_starts_where_the_last_one_ended_and_a_what_if_does_not(method):
    async def story(vpp):
        first = await vpp.operator.plan()
        again, what_if = await vpp.post(dispatch=True), await vpp.post(dispatch=False)
        assert again.rounds == 1 < what_if.rounds == first.rounds
        assert again.price_per_kwh == pytest.approx(first.price_per_kwh)

    play(story, method=method)


@pytest.mark.parametrize(
    ("changes", "body", "error"),
    [
        ({}, {"schedule": {"every_minutes": 5}}, "schedule belongs in the operator's own file"),
        ({"schedule": None}, {"dispatch": True}, "dispatch needs a dated horizon"),
        ({"dispatch": True}, {}, "dispatch belongs in the body"),
        ({"schedule": {"every_minutes": 7}}, {}, "every_minutes is 7, but must be whole seconds that divide a day"),
        ({"schedule": {"horizon_hours": 0.1}}, {}, "plans would leave gaps"),
        ({"schedule": {"horizon_hours": 1.1}}, {}, "4.4 periods of 15 minutes"),
        ({"subregions": [{"name": "a", "renewables": {"forecast_kw": [1, 2, 3, 4]}}]}, {}, "a: forecast_kw is a list"),
    ],
)
def test_a_schedule_that_cannot_work_is_refused(changes, body, error):
    with pytest.raises(InputError, match=error):
        play(lambda vpp: vpp.post(**body), **changes)
