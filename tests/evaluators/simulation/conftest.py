import pytest


@pytest.fixture(autouse=True)
def _in_a_folder_with_an_awkward_name(tmp_path, monkeypatch):
    (folder := tmp_path / "my $tudy's é").mkdir()
    monkeypatch.chdir(folder)
