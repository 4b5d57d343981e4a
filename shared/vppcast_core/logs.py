"""Logs as one JSON object a line, each with the party and, where there is one, the run."""

import json
import logging
import sys
from contextvars import ContextVar
from datetime import UTC, datetime

current_run: ContextVar[str | None] = ContextVar("run", default=None)
log = logging.getLogger("vppcast")
log.addHandler(logging.NullHandler())


class _JsonLines(logging.Formatter):
    """Formats each log record as one line of JSON."""

    def __init__(self, party: str) -> None:
        super().__init__()
        self._party = party

    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "party": self._party,
            "run": current_run.get(),
            "message": record.getMessage(),
            "exception": self.formatException(record.exc_info) if record.exc_info else None,
            **getattr(record, "fields", {}),
        }
        return json.dumps({key: value for key, value in entry.items() if value is not None})


def log_as(party: str, level: str) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_JsonLines(party))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    log.setLevel(level.upper())
