"""The files that `--out` writes for a run."""

import tempfile
from collections.abc import Mapping
from pathlib import Path

from vppcast.results.frames import Statements, adjustment_frame, bill_frames, schedule_frames
from vppcast.results.record import Record
from vppcast.results.report import write_report
from vppcast.results.result import Result
from vppcast.results.site_frames import SITE_TABLES, tables_with_rows
from vppcast.results.spreadsheet import write_csv
from vppcast_core.errors import InputError
from vppcast_core.values.safe_names import slug

_PER_SUBREGION = ("schedules", "bills", "adjustments", *SITE_TABLES)


def prepare_folder(folder: Path) -> None:
    """Finds out before the work is done that it could not be saved."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}; choose another --out") from None


def write_outputs(folder: Path, record: Record, aggregators: Mapping[str, Statements]) -> None:
    result = record.result
    _remove_last_run(folder)
    (folder / "result.json").write_text(result.to_json() + "\n", encoding="utf-8")
    write_report(folder / "report.html", record, aggregators)
    if not result.has_plan:
        return
    write_csv(folder / "periods.csv", [result.to_frame()])
    write_csv(folder / "subregions.csv", [result.subregion_frame()])
    for name, aggregator in aggregators.items():
        report = result._reports[name]
        if not report.sites or aggregator.schedule_page(result.id, 0, 1).total:
            write_csv(folder / f"schedules-{slug(name)}.csv", schedule_frames(aggregator, result.id))
            if result.settlement:
                write_csv(folder / f"bills-{slug(name)}.csv", bill_frames(aggregator, result.id))
        if report.adjustments and report.adjustments.cut_ids:
            write_csv(folder / f"adjustments-{slug(name)}.csv", [adjustment_frame(report.adjustments)])
        for table in tables_with_rows(report):
            write_csv(folder / f"{table}-{slug(name)}.csv", SITE_TABLES[table](aggregator, result.id))


def _remove_last_run(folder: Path) -> None:
    """An earlier run's schedules would pass for this one's. Only the files that its result accounts for go."""
    try:
        names = Result.model_validate_json((folder / "result.json").read_bytes()).subregions
    except (OSError, ValueError):
        return
    tables = [f"{kind}-{slug(name)}.csv" for kind in _PER_SUBREGION for name in names]
    for file in ("periods.csv", "subregions.csv", *tables) if names else ():
        (folder / file).unlink(missing_ok=True)
