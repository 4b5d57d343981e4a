"""vppcast as a user installs it, away from the checkout.

The dependencies are borrowed from the environment that runs the tests. The image, which test_containers.py builds,
shows that the declared ones are enough.
"""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path
from zipfile import ZipFile

import pytest

from tests.deploy.closed_form import assert_is_the_equilibrium
from tests.support.needs import ROOT, require


def output(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def assert_runs_once_installed(source, folder):
    venv.create(home := folder / "environment", symlinks=True)
    packages = Path(sysconfig.get_path("purelib", vars={"base": home}))
    # Python follows no .pth file in a folder that is added this way, so an editable vppcast stays out of reach.
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    python = home / "bin/python"
    alone = "--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed"
    output(python, "-m", "pip", "install", *alone, source, cwd=folder)
    assert output(python, "-c", "import vppcast; print(vppcast.__file__)", cwd=folder).startswith(str(packages))
    result = json.loads(output(home / "bin/vppcast", "run", "paper", "--json", "--out", "plan", cwd=folder))
    assert_is_the_equilibrium(result)
    assert "centre" in (folder / "plan/report.html").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built from the source archive, as a release is."""
    folder = tmp_path_factory.mktemp("dist")
    output(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT, cwd=folder)
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_every_template_example_and_migration(wheel):
    needed = {
        path.relative_to(ROOT / part).as_posix()
        for part in ("client", "services", "shared")
        for kind in ("templates", "examples", "migrations")
        for path in (ROOT / part).glob(f"**/{kind}/**/*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert {Path(name).suffix for name in needed} >= {".html", ".css", ".yaml", ".csv", ".py"}
    with ZipFile(wheel) as archive:
        assert needed <= set(archive.namelist())


def test_the_example_runs_from_a_wheel(wheel, tmp_path):
    assert_runs_once_installed(wheel, tmp_path)


def test_the_example_runs_from_a_git_url(tmp_path):
    """This installs the last commit, so it also finds a file that was never added."""
    require(shutil.which("git") and (ROOT / ".git").exists(), "git and a clone of the repository")
    assert_runs_once_installed(f"git+{ROOT.as_uri()}", tmp_path)
