import asyncio

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.simulated_time import SimulatedTime, seconds
from vppcast_core.errors import NotReadyError
from vppcast_core.feeds.feed import Feed, FeedError
from vppcast_core.feeds.issues import ISSUE, FeedIssues
from vppcast_core.feeds.poller import Poller
from vppcast_core.storage.store import Store
from vppcast_core.values.series import TimeSeries

START = seconds("2026-03-04T00:00Z")


def hours(values, start_s=START):
    edges_s = start_s + 3600 * np.arange(len(values) + 1)
    return {"value": TimeSeries(start_s=edges_s[:-1], end_s=edges_s[1:], values=np.array(values, float))}


class Scripted:
    """Gives its answers in turn, and then the last again."""

    def __init__(self, *answers):
        self.answers, self.asked_s = list(answers), []

    async def fetch(self, now_s, since_s):
        self.asked_s.append(now_s - START)
        answer = self.answers.pop(0) if len(self.answers) > 1 else self.answers[0]
        if isinstance(answer, Exception):
            raise answer
        return answer


def play(store, time, until_s, *sources):
    async def run():
        poller = Poller(store, [Feed("prices", "here", 900, sources)], time)
        async with poller.running(), asyncio.timeout(60):
            while True:
                while not time.alarms_s():
                    await asyncio.sleep(0.001)
                if time.alarms_s()[0] > START + until_s:
                    return poller
                time.set(time.alarms_s()[0])

    return asyncio.run(run())


def values(poller):
    return poller.issues.known("prices")["value"].values.tolist()


def test_an_outage_is_retried_ever_more_slowly_and_the_last_values_stand():
    source = Scripted(hours([1, 2]), FeedError("down"), RuntimeError("a bug"), FeedError("down"))
    poller = play(Store.in_memory(), SimulatedTime(START), 3000, source)
    assert np.diff(source.asked_s).tolist() == [900, 15, 30, 60, 120, 240, 480, 900]
    (state,) = poller.states().feeds
    assert (values(poller), state.failing, state.problem, state.answered_at.timestamp()) == (
        [1, 2],
        True,
        "down",
        START,
    )


def test_a_source_that_asks_for_a_pause_gets_it_while_the_next_stands_in():
    first, second = Scripted(FeedError("429", wait_s=2000), hours([1, 1])), Scripted(hours([2, 2]))
    poller = play(Store.in_memory(), SimulatedTime(START), 2700, first, second)
    assert (first.asked_s, second.asked_s) == ([0, 2700], [0, 900, 1800])
    assert values(poller) == [1, 1] and poller.states().feeds[0].problem is None


def test_a_later_source_only_fills_what_the_first_lacks():
    third = Scripted(hours([3] * 5))
    poller = play(
        Store.in_memory(), SimulatedTime(START), 0, Scripted(hours([1, np.nan, 1])), Scripted(hours([2] * 4)), third
    )
    assert values(poller) == [1, 2, 1, 2] and not third.asked_s


def test_a_restart_keeps_the_values_and_the_rhythm_and_repeats_are_not_stored():
    store, time, source = Store.in_memory(), SimulatedTime(START), Scripted(hours([1, 2]))
    with pytest.raises(NotReadyError):
        Poller(store, [Feed("prices", "here", 900, [source])], time).check_ready()
    play(store, time, 0, source)
    time.advance(100)
    restarted = play(store, time, 100, source)
    restarted.check_ready()
    assert (values(restarted), source.asked_s) == ([1, 2], [0])
    play(store, time, 1800, source)
    assert source.asked_s == [0, 900, 1800] and len(store.keys(ISSUE)) == 1


@settings(max_examples=25)
@given(st.lists(st.lists(st.sampled_from([1.0, 2.0, np.nan]), min_size=3, max_size=3), min_size=1, max_size=5))
def test_each_value_is_the_one_known_at_the_time_or_else_the_first_to_come(answers):
    issues = FeedIssues(store := Store.in_memory())
    for number, answer in enumerate(answers):
        issues.add("prices", hours(answer), START + number)
    for moment in range(-1, len(answers)):
        wanted = []
        for column in np.transpose(answers):
            order = [*column[: moment + 1][::-1], *column[moment + 1 :]]
            wanted.append(next((value for value in order if not np.isnan(value)), np.nan))
        for kept in (issues, FeedIssues(store)):
            rows = kept.known("prices", START + moment).get("value", hours([])["value"])
            assert rows.means(START + 3600.0 * np.arange(4)) == pytest.approx(wanted, nan_ok=True)


def test_old_issues_go_when_new_ones_come():
    issues, later_s = FeedIssues(store := Store.in_memory()), START + 101 * 86_400
    issues.add("prices", hours([1]), START)
    issues.add("prices", hours([2], later_s), later_s)
    assert [kept.known("prices")["value"].values.tolist() for kept in (issues, FeedIssues(store))] == [[2], [2]]


def test_after_a_long_stop_a_party_waits_for_its_feeds_but_not_for_ever(monkeypatch):
    class Silent:
        async def fetch(self, now_s, since_s):
            await asyncio.Event().wait()

    async def start():
        async with poller.running(), asyncio.timeout(60):
            with pytest.raises(NotReadyError):
                poller.check_ready()
            await poller.first_polled()

    monkeypatch.setattr("vppcast_core.feeds.poller._PATIENCE_AT_START_S", 0.01)
    FeedIssues(store := Store.in_memory()).add("prices", hours([1]), START)
    poller = Poller(store, [Feed("prices", "here", 900, [Silent()])], SimulatedTime(START + 86_400))
    asyncio.run(start())
    poller.check_ready()
