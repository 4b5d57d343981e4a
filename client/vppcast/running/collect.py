"""Runs a plan, then gathers from each aggregator what only its owner may see."""

from pathlib import Path

from vppcast.results.adjustments import adjustment_notes
from vppcast.results.frames import adjustment_frame, bill_frames, joined, schedule_frames
from vppcast.results.limit_wording import misses_of, passed_at_settlement
from vppcast.results.record import Record
from vppcast.results.result import Account, Result
from vppcast.results.saving import saving_of
from vppcast.results.site_frames import SITE_TABLES, miss_frame, tables_with_rows
from vppcast.running.charging_note import charging_notes
from vppcast.running.parties import OnRound, Parties
from vppcast_core.errors import InputError


def plan_and_collect(parties: Parties, on_round: OnRound | None, out: Path | None, consumers: bool) -> Result:
    if out is not None:
        from vppcast.results.folder import prepare_folder

        prepare_folder(out)
    record = parties.plan(on_round or (lambda _: None))
    result, run = record.result, record.result.id
    raise_bad_input(parties, result)

    reached = {name: parties.aggregators[name] for name in result.subregions if name not in result.unreached}
    reports = {name: aggregator.report(run) for name, aggregator in reached.items()}
    changed = {name: part.adjustments for name, part in reports.items() if part.adjustments}
    notes = [note for name, changes in changed.items() for note in adjustment_notes(name, changes)]
    notes += [misses.note() for misses in misses_of(reports, result.clock)]
    notes += passed_at_settlement(result, reports)
    notes += charging_notes(record, {name: aggregator.smooth_charging(run) for name, aggregator in reached.items()})
    uses = {name: part.history for name, part in result.subregions.items() if part.history}
    notes += [f"{name}: {use.note}" for name, use in uses.items() if use.note]
    accounts = None
    if result.settlement:
        pages = {name: aggregator.bill_page(run, 0, 1) for name, aggregator in reached.items()}
        accounts = {
            name: Account(fixed_demand_charge=page.fixed_demand_charge, renewables_value=page.renewables_value)
            for name, page in pages.items()
        }
    saving = saving_of(result, reports, record.curves)
    result = result.model_copy(update={"notes": [*parties.notes, *notes], "accounts": accounts, "saving": saving})
    result._reports.update(reports)

    if out is not None:
        from vppcast.results.folder import write_outputs

        write_outputs(out, Record(result, record.rounds, record.curves), reached)
    for name, aggregator in reached.items() if consumers else ():
        result._frames["schedules", name] = joined(schedule_frames(aggregator, run))
        result._frames["adjustments", name] = adjustment_frame(reports[name].adjustments)
        if result.settlement:
            result._frames["bills", name] = joined(bill_frames(aggregator, run))
        result._frames["misses", name] = miss_frame([], result.clock)
        for table in tables_with_rows(reports[name]):
            result._frames[table, name] = joined(SITE_TABLES[table](aggregator, run))
    return result


def raise_bad_input(parties: Parties, result: Result) -> None:
    """The operator knows only how many consumers are at fault, so their aggregators are asked which."""
    if result.bad_input:
        faults = [parties.aggregators[name].report(result.id).faults for name in result.infeasible_consumers]
        raise InputError("\n".join(filter(None, faults)) or str(result.reason))
