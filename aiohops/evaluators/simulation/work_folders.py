"""A new folder for each evaluation, named after its tag."""

import os
import shutil
import stat
from contextlib import suppress
from pathlib import Path

STDOUT, STDERR = "stdout.txt", "stderr.txt"


class WorkFolders:
    """`path` is absolute. It holds the folders, and nothing else."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._whole, self._last = f"{path}{os.sep}", f"{path.name}/"

    def of(self, tag: int) -> str:
        return f"{self._whole}{tag}"

    def name(self, tag: int) -> str:
        """As seen from the study file, which stays true if the study is moved."""
        return f"{self._last}{tag}"

    def free_tag(self, tag: int) -> int:
        while os.access(self.of(tag), os.F_OK, follow_symlinks=False):
            tag += 1
        return tag

    def create(self, tag: int) -> None:
        """Raises `FileExistsError` rather than use a folder twice."""
        try:
            os.mkdir(self.of(tag))
        except FileNotFoundError:
            self.path.mkdir(exist_ok=True)
            os.mkdir(self.of(tag))

    def remove(self, tag: int) -> None:
        """No link is followed. What cannot be removed is left."""
        folder = self.of(tag)
        shutil.rmtree(folder, ignore_errors=True)
        if os.path.isdir(folder) and not os.path.islink(folder):
            _make_removable(folder)
            shutil.rmtree(folder, ignore_errors=True)


def _make_removable(folder: str) -> None:
    """A program may have left folders that are not writable."""
    with suppress(OSError):
        os.chmod(folder, stat.S_IRWXU)
        for entry in list(os.scandir(folder)):
            if entry.is_dir(follow_symlinks=False):
                _make_removable(entry.path)
