import sys
from typing import NamedTuple

import pytest

from aiohops.cli import main


class Done(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(tmp_path, monkeypatch, capfd):
    """Runs a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])

    def run(*words, entry=main):
        try:
            status = entry([str(word) for word in words])
        except SystemExit as leaving:
            status = leaving.code
        return Done(status, *capfd.readouterr())

    return run
