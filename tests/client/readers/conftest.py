from itertools import count

import pytest

from vppcast.readers.fleets import read_fleet
from vppcast.readers.notes import collect_notes
from vppcast.readers.series import read_series
from vppcast.readers.sources import FleetSource, SeriesSource


@pytest.fixture
def save(tmp_path):
    """Writes text, lines or bytes to a new file, and returns its name."""
    numbers = count()

    def write(content):
        text = "\n".join(content) + "\n" if isinstance(content, list) else content
        name = f"data{next(numbers)}.csv"
        (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
        return name

    return write


@pytest.fixture
def series(save, tmp_path):
    def read(content, quantity="power", zone="Europe/Berlin", **keys):
        return read_series(SeriesSource(file=save(content), **keys), quantity, tmp_path, zone)

    return read


@pytest.fixture
def fleet(save, tmp_path):
    def read(content, zone="Europe/Berlin", **keys):
        return read_fleet(FleetSource(file=save(content), **keys), tmp_path, zone)

    return read


@pytest.fixture
def notes():
    """The notes that the readers add during a test."""
    with collect_notes() as added:
        yield added
