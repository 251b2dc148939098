import gc
import os

import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite(
    "browser", "brute", "cases", "helpers", "races", "screens", "orchestrator.testing"
)

from browser import chromium, page, site  # noqa: E402, F401
from helpers import TRIPPED, make_lab, service  # noqa: E402

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# The tests fill every core already. OpenBLAS's extra threads would only use up time as they wait for work.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
# Ray lowers its workers' priority, so the longest tests would wait for all the others.
os.environ["RAY_worker_niceness"] = "0"  # noqa: SIM112
os.environ.update(NO_PROXY="127.0.0.1", no_proxy="127.0.0.1")


# The files that take longest, by the name after `test_`.
LONGEST = ["ray", "tutorials", "docs", "theorems", "page_start", "page_bench", "page_run", "slurm"]
LONGEST += ["setbacks", "measured_answers", "openapi", "durability", "screening_promise", "size_limits"]
LONGEST += ["mixed_runs", "stored_formats", "host", "guarded"]


def pytest_collection_modifyitems(items):
    """Starts the longest files first, and those in `whole/` next, so that the workers end together."""

    def place(item):
        name = item.path.stem.removeprefix("test_")
        if name in LONGEST:
            return LONGEST.index(name)
        return len(LONGEST) + (item.path.parent.name != "whole")

    items.sort(key=place)


def pytest_collection_finish():
    """Spares the garbage collector work that would free nothing.

    What the tests import stays to the end, so it need not be searched again. And most of the many
    objects that Hypothesis makes for an example are freed without the collector, so it can run less often.
    """
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _tripwire_stays_untouched():
    yield
    tripped = TRIPPED.copy()
    TRIPPED.clear()
    assert not tripped, "the tripwire was called"


@pytest.fixture(scope="session")
def client(tmp_path_factory):
    """A client of a real service. Tests share it, so it may already hold the runs of others."""
    with service(tmp_path_factory.mktemp("service")) as running:
        yield running


@pytest.fixture
def lab(tmp_path):
    return make_lab(tmp_path)
