"""Whatever has happened to numba's cache, a kernel runs."""

import importlib.util
import sys

import numba
import numpy as np
import pytest

from tests.support.small_disk import SmallDisk
from vppcast_aggregator.consumers.compiling import compile_kernel


@pytest.fixture
def starts(tmp_path, monkeypatch):
    """Compiles a small kernel as a new process would, and says whether it came from the cache."""
    (source := tmp_path / "doubling.py").write_text("def double(values):\n    values[0] *= 2\n")
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def start():
        module = importlib.util.module_from_spec(spec := importlib.util.spec_from_file_location("doubling", source))
        monkeypatch.setitem(sys.modules, "doubling", module)
        spec.loader.exec_module(module)
        compiled = compile_kernel(module.double, (values := np.array([21.0]),))
        compiled(values)
        assert values[0] == 42
        return "loaded" if compiled.stats.cache_hits else "compiled"

    return start


def test_a_damaged_cache_is_made_again(starts, tmp_path):
    assert [starts(), starts()] == ["compiled", "loaded"]
    # A power cut empties the checksums too. Zeros within the machine code would be loaded without complaint.
    for pattern, damage in (
        ("*.nbi*", lambda _: b""),
        ("*.nbc*", lambda _: b""),
        ("*.nbc", lambda content: content[:200] + bytes(100) + content[300:]),
    ):
        for file in (tmp_path / "cache").rglob(pattern):
            file.write_bytes(damage(file.read_bytes()))
        assert [starts(), starts()] == ["compiled", "loaded"]


def test_a_cache_on_a_full_disk_is_done_without(starts, tmp_path):
    with SmallDisk(tmp_path / "cache", 1) as disk:
        disk.fill()
        assert starts() == "compiled"
