import gc
import json
import os
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("browser", "brute", "helpers", "races", "screens", "orchestrator.testing")

from browser import chromium, page, site  # noqa: E402, F401
from helpers import CATALYSTS, LAB, TRIPPED, read_csv, write_csv  # noqa: E402

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# The tests fill every core, and the idle threads of each process would spin.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
# Ray lowers its workers' priority, so the longest tests would wait for all the others.
os.environ["RAY_worker_niceness"] = "0"  # noqa: SIM112
os.environ["NO_PROXY"] = os.environ["no_proxy"] = "127.0.0.1"


def pytest_collection_modifyitems(items):
    """The longest files go first, so that the short ones even out the end."""
    longest = ["ray", "docs", "service", "page_start", "page_bench", "page_run", "slurm", "theorems"]
    longest += ["screening_promise", "host", "notebook"]
    longest += ["screening", "guarded", "combinations", "formats", "race", "screening_commands"]
    places = {f"test_{name}.py": at for at, name in enumerate(longest)}
    items.sort(key=lambda item: places.get(item.path.name, len(places)))


def pytest_collection_finish():
    """What the tests import stays to the end, so the garbage collector need not keep searching it."""
    gc.freeze()


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _tripwire_stays_untouched():
    yield
    tripped = TRIPPED.copy()
    TRIPPED.clear()
    assert not tripped, "the tripwire was called"


@pytest.fixture
def lab(tmp_path):
    """A table without values, and a Python oracle that logs its calls and stalls while `hold` exists."""
    write_csv(
        "table.csv",
        [{key: cell for key, cell in row.items() if key != "value"} for row in read_csv(CATALYSTS)],
    )
    (tmp_path / "lab.py").write_text(LAB.format(catalysts=str(CATALYSTS), folder=str(tmp_path)))
    (log := tmp_path / "calls").touch()

    def calls():
        return [json.loads(line) for line in log.read_text().split("\n")[:-1]]

    return SimpleNamespace(
        run=["run", "table.csv", "--goal", "max", "--oracle", "python:lab:measure", "--dir", "run"],
        calls=calls,
        items=lambda: [item for item, *_ in calls()],
        hold=tmp_path / "hold",
    )
