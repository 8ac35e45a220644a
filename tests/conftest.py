import gc
import json
import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from browsing import browser, visit  # noqa: F401
from helpers import DATA, ROOT, customer_rows, write_csv
from hypothesis import HealthCheck, settings

from fgagents.cli.main import main

# Small arrays gain nothing from threads, and tests may run side by side.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # or every full collection goes through all the libraries and all the tests


def pytest_itemcollected(item):
    if "browser" in item.fixturenames:
        item.add_marker("browser")


@pytest.fixture
def cli(capsys):
    """Run the command line in this process: `cli("drain", path).out`."""

    def run(*arguments):
        capsys.readouterr()
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err, json=lambda: json.loads(out))

    return run


@pytest.fixture
def worked_example():
    """The graph file of docs/semantics.md."""
    return DATA / "graph-v1.json"


@pytest.fixture(scope="session")
def public_tables():
    folder = Path(os.environ.get("FGAGENTS_TABLES", ROOT.parent / "shared" / "tables"))
    if not (folder / "mushroom.csv").exists():
        pytest.skip("the public tables are absent: set FGAGENTS_TABLES to their folder")
    return folder


@pytest.fixture
def public_series(public_tables):
    """The path of a public log, by its name."""

    def path_of(name):
        if not (path := public_tables.parent / "series" / name).exists():
            pytest.skip("the public series are absent")
        return path

    return path_of


@pytest.fixture
def lesson(tmp_path, cli):
    """A folder with the lesson's graph files."""
    assert cli("lesson", tmp_path / "lesson").status == 0
    return tmp_path / "lesson"


@pytest.fixture
def customers(tmp_path):
    """A clean table whose target is an OR of three ANDs."""
    return write_csv(tmp_path / "customers.csv", customer_rows())
