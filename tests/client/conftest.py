import subprocess
import sys

import pytest


@pytest.fixture
def command(tmp_path):
    """Runs `vppcast` as a user does, in an empty folder."""

    def command(*arguments, status=0):
        done = subprocess.run(
            [sys.executable, "-m", "vppcast", *map(str, arguments)], cwd=tmp_path, capture_output=True, text=True
        )
        assert "Traceback" not in done.stderr
        assert done.returncode == status, done.stderr
        return done

    return command
