"""A small file system in memory, which a test can fill without harm to the machine."""

import errno
import shutil
import subprocess

from tests.support.needs import require


class SmallDisk:
    """A tmpfs, mounted on a new folder."""

    def __init__(self, folder, size_mib):
        self.folder, self._size_mib, self._filler = folder, size_mib, folder / "filler"

    def __enter__(self):
        self.folder.mkdir(parents=True)
        command = ["mount", "-t", "tmpfs", "-o", f"size={self._size_mib}m", "tmpfs", self.folder]
        mounted = shutil.which("mount") and subprocess.run(command, capture_output=True).returncode == 0
        require(mounted, "the right to mount a tmpfs")
        return self

    def __exit__(self, *_):
        subprocess.run(["umount", "--lazy", self.folder], check=True)

    def fill(self):
        """To the last byte, as another program's log would."""
        with self._filler.open("ab", buffering=0) as file:
            try:
                for _ in range(self._size_mib + 2):
                    file.write(bytes(2**20))
            except OSError as error:
                if error.errno != errno.ENOSPC:
                    raise

    def empty(self):
        self._filler.unlink(missing_ok=True)

    @property
    def free_bytes(self):
        return shutil.disk_usage(self.folder).free
