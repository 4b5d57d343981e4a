"""Whatever has happened to numba's cache, a kernel runs."""

import importlib.util
import sys

import numba
import numpy as np
import pytest

from tests.support.small_disk import SmallDisk
from vppcast_aggregator.app import create_aggregator
from vppcast_aggregator.consumers.compiling import compile_kernel
from vppcast_aggregator.consumers.jit import Kernel
from vppcast_aggregator.embedded import CHEAPEST_KERNEL, KERNEL, SITES_KERNEL, Aggregator
from vppcast_core.hosting.settings import Settings
from vppcast_core.messages.consumers import SubregionConsumers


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


def test_a_served_aggregator_loads_at_its_start_the_kernels_of_what_it_was_sent_before(tmp_path, monkeypatch):
    loaded = set()
    monkeypatch.setattr(Kernel, "compiled", lambda kernel: loaded.add(kernel))
    monkeypatch.setattr(Kernel, "load_for", lambda kernel, work: work > 100_000 and loaded.add(kernel))

    def loaded_at_start(**sent):
        settings = Settings(tmp_path, lasting=True)
        Aggregator("north", settings.open_store("an aggregator")).put_consumers(SubregionConsumers(**sent))
        loaded.clear()
        create_aggregator(settings, "north")
        return loaded

    cars = [{"id": str(number), "max_kw": 11, "energy_kwh": 5} for number in range(100)]
    assert loaded_at_start(consumers=cars[:2]) == set()
    assert loaded_at_start(consumers=cars, charging="cheapest") == {KERNEL, CHEAPEST_KERNEL}
    assert SITES_KERNEL in loaded_at_start(sites=[{"id": "home"}])
