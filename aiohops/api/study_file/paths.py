"""What lies beside a study file."""

import os
import re
from itertools import count
from pathlib import Path
from typing import NamedTuple

_STUDY_FILE = re.compile(r"(.*)\.toml(?:\.txt)?", re.IGNORECASE | re.DOTALL)  # Notepad adds .txt


def is_study_file(path: str | os.PathLike[str]) -> bool:
    return bool(_STUDY_FILE.fullmatch(Path(path).name))


class StudyPaths(NamedTuple):
    file: Path

    def named(self, suffix: str) -> Path:
        return self.file.with_name(_STUDY_FILE.sub(r"\1", self.file.name) + suffix)

    @property
    def beside(self) -> Path:
        """The folder that the file's paths are relative to."""
        return self.file.parent.absolute()

    @property
    def journal(self) -> Path:
        return self.named(".jsonl")

    @property
    def runs(self) -> Path:
        return self.named(".runs")

    @property
    def checks(self) -> Path:
        return self.named(".check")

    def unused_archive(self) -> Path:
        folders = (self.named(f".old.{number}") for number in count(1))
        return next(folder for folder in folders if not os.path.lexists(folder))

    def is_record(self, path: Path) -> bool:
        """Whether it is the study file, or something that aiohops writes beside that."""
        own = rf"{re.escape(self.named('.').name)}(jsonl(\.lock)?|runs|check|png|old\.\d+)"
        is_named = path.name == self.file.name or re.fullmatch(own, path.name)
        return bool(is_named) and os.path.samefile(path.parent, self.beside)
