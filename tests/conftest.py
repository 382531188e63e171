import pytest
from hypothesis import settings
from typer.testing import CliRunner

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    """The cluster's tests mostly wait, and would leave a core idle if they came last."""
    waiting = [item for item in items if item.path.name == "test_cluster.py"]
    others = [item for item in items if item.path.name != "test_cluster.py"]
    middle = len(others) // 4
    items[:] = [*others[:middle], *waiting, *others[middle:]]


@pytest.fixture
def floorline(tmp_path, monkeypatch):
    """Runs the command line in an empty folder."""
    from valuation.cli.other_commands import app

    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FLOORLINE_DEBUG", raising=False)
    return lambda *arguments: CliRunner().invoke(app, list(map(str, arguments)))
