"""What a test needs from the machine, and what happens when it is not there."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def require(available, what):
    """Skips on a user's machine that lacks an engine, a database or a browser. In CI the test must run."""
    if available:
        return
    if os.environ.get("CI"):
        pytest.fail(f"{what} is missing, and CI must not skip for it")
    pytest.skip(f"needs {what}")


def outside_data(relative):
    """A reference file or public download kept beside the checkout. The project works without them."""
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        pytest.skip(f"needs the reference data {relative}")
    return path
