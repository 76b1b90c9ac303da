import pytest

from bayesrel.many import _store


@pytest.fixture(autouse=True)
def own_runs(tmp_path, monkeypatch):
    """Unfinished runs of one test must not be resumed by another, nor stay in the user's cache."""
    monkeypatch.setattr(_store, "_runs_folder", lambda: tmp_path / "runs")
