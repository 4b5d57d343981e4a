"""Prints what building and running a project needs, one requirement a line, given only its pyproject.toml."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))
print(*project["build-system"]["requires"], *project["project"]["dependencies"], sep="\n")
