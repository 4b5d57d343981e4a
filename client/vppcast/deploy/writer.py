"""Writes a deployment's files, all of them or none, and never over a user's edits or a secret."""

import io
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.representer import SafeRepresenter

from vppcast_core.errors import InputError

# Text that is text without quotes in YAML 1.1 too, which Compose and Kubernetes read.
_PLAIN = re.compile(r"(?!(y|n|yes|no|on|off)$)-*[a-z/][\w./-]*", re.ASCII | re.IGNORECASE)


@dataclass(frozen=True)
class File:
    """One file of a deployment, and who may read it.

    A `secret` is written once, for its owner alone. A `mounted` file is read by a container, as another user.
    A file that is both lies two folders deep, and the outer one keeps others out.
    """

    content: bytes
    secret: bool = False
    mounted: bool = False


class _Representer(SafeRepresenter):
    """Writes YAML without aliases, and chooses how text is quoted."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_str(self, data: str) -> Any:
        style = "|" if "\n" in data else None if _PLAIN.fullmatch(data) else "'"
        return self.represent_scalar("tag:yaml.org,2002:str", data, style=style)


_Representer.add_representer(str, _Representer.represent_str)


def as_yaml(comment: str, *documents: Any) -> bytes:
    yaml, stream = YAML(typ="safe", pure=True), io.StringIO()
    yaml.Representer = _Representer
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    # A long line is better than a name folded across two.
    yaml.width = 4096
    yaml.indent(mapping=2, sequence=4, offset=2)
    stream.writelines(f"# {line}\n" for line in comment.splitlines())
    yaml.dump_all(documents, stream)
    return stream.getvalue().encode()


def write_all(files: Mapping[str, File], out: Path, force: bool = False) -> None:
    """`files` has each file by its path under `out`. With `force`, it replaces all that differ, except secrets."""
    for folder in {out / parent for name in files for parent in Path(name).parents}:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file, where a folder is needed; move it, or choose another --out")
    present = {name for name in files if (out / name).exists()}
    changed = sorted(
        name for name in present if not files[name].secret and (out / name).read_bytes() != files[name].content
    )
    if changed and not force:
        more = f" (and so do {len(changed) - 1} more)" if len(changed) > 1 else ""
        raise InputError(
            f"{out / changed[0]} differs from what would be written{more}, so nothing was; "
            "choose another --out, or replace such files with --force, which keeps secrets"
        )
    for name, file in files.items():
        path = out / name
        if name in changed or name not in present:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch(0o600 if file.secret else 0o666)
            path.write_bytes(file.content)
        if file.mounted:
            if file.secret:
                path.parent.parent.chmod(0o700)
            # Whatever the umask. The folder above stays as it is, as a mount does not pass through it.
            path.chmod(0o644)
            path.parent.chmod(0o755)
