"""As a library, the package leaves its host program as it found it. Each test has a process of its own."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
from helpers import CATALYSTS

from orchestrator.cluster.loopback import loopback_variables

OPENING = f"""
import asyncio, orchestrator as o
TABLE = {str(CATALYSTS)!r}
PAIR = o.Instance(items=[dict(id=name, lower=0, upper=9) for name in "ab"])
"""


def run_as_host(program, **options):
    done = subprocess.run(
        [sys.executable, "-c", OPENING + textwrap.dedent(program)],
        capture_output=True,
        text=True,
        timeout=200,
        **options,
    )
    assert done.returncode == 0, done.stderr
    return done


def test_the_collector_and_csv_keep_their_settings():
    done = run_as_host("""
        import csv, gc
        csv.field_size_limit(3)
        gc.disable = gc.enable = gc.freeze = gc.set_threshold = None
        instance = o.read_instance(TABLE)
        values = o.read_values(TABLE)
        print(o.solve_sync(instance, "replay", values=values, directory="run").status)
        print(csv.field_size_limit())
    """)
    assert done.stdout.split() == ["solved", "3"]


def test_the_hosts_own_workers_module_is_no_obstacle():
    Path("workers.py").write_text("raise SystemExit('this is the host\\'s own module')")
    assert (
        run_as_host('print(o.solve_sync(PAIR, "replay", values=dict(a=1, b=2)).status)').stdout == "solved\n"
    )


@pytest.mark.parametrize("directory", [None, "run"])
def test_a_log_processor_that_raises_is_reported_once_and_stops_nothing(directory):
    done = run_as_host(f"""
        import structlog
        structlog.configure(processors=[lambda *_: 1 / 0])
        print(o.solve_sync(PAIR, lambda _: 5, directory={directory!r}).status)
    """)
    assert (done.stdout, done.stderr.count("raised ZeroDivisionError")) == ("solved\n", 1)


RAY_HOST = """
import signal, sys
signal.signal(signal.SIGTERM, lambda *_: print("the host's handler ran"))
sys.excepthook = hook = lambda *error: sys.__excepthook__(*error)

async def main():
    solving = asyncio.create_task(o.solve(PAIR, lambda query: 5, ray="local"))
    turns = 0
    while not (solving.done() or getattr(sys.modules.get("ray"), "is_initialized", bool)()):
        await asyncio.sleep(0.001)
        turns += 1
    print((await solving).status, turns > 2)

asyncio.run(main())
print(sys.excepthook is hook)
signal.raise_signal(signal.SIGTERM)
"""


@pytest.mark.parametrize("opening", ["", "import ray"], ids=["we import it", "the host imports it"])
def test_a_local_ray_keeps_the_hosts_handlers_and_starts_beside_its_loop(opening):
    done = run_as_host(opening + RAY_HOST, env=os.environ | loopback_variables())
    assert done.stdout.splitlines() == ["solved True", "True", "the host's handler ran"]


def test_highs_serves_the_host_and_us_with_different_thread_counts():
    done = run_as_host("""
        import highspy, networkx as nx
        from orchestrator.core.cover import minimum_cover

        def hosts_own_solve():
            solver = highspy.Highs()
            solver.setOptionValue("output_flag", False)
            solver.setOptionValue("threads", 2)
            solver.minimize(solver.addIntegral(lb=1))
            return solver.getModelStatus() == highspy.HighsModelStatus.kOptimal

        graph = nx.random_regular_graph(5, 60, seed=0)
        print(hosts_own_solve(), minimum_cover(list(graph.edges), dict.fromkeys(graph, 1.0), 60).proven)
        print(hosts_own_solve())
    """)
    assert done.stdout.split() == ["True"] * 3


@pytest.mark.parametrize(("interrupts", "saved"), [(1, "2 stopped"), (2, "nothing")])
def test_an_interrupt_in_a_notebook_keeps_what_is_under_way_and_a_second_leaves_at_once(interrupts, saved):
    done = run_as_host(f"""
        import io, os, signal, sys
        sys.stderr = said = io.StringIO()
        signal.signal(signal.SIGINT, signal.default_int_handler)

        async def measure(query):
            if query.item.id == "a":
                await asyncio.sleep(0.5)
                os.kill(os.getpid(), signal.SIGINT)
            while "Stopping after the 2 measurements" not in said.getvalue():
                await asyncio.sleep(0.01)
            if {interrupts} == 2:
                if query.item.id == "a":
                    os.kill(os.getpid(), signal.SIGINT)
                await asyncio.Event().wait()
            return 5

        async def cell():
            items = [dict(id=name, lower=0, upper=9) for name in "abcd"]
            try:
                o.solve_sync(o.Instance(items=items), measure, concurrency=2, strategy="exhaustive")
            except KeyboardInterrupt as interrupt:
                result = getattr(interrupt, "result", None)
                print(f"{{len(result.queries)}} {{result.status}}" if result else "nothing")

        asyncio.new_event_loop().run_until_complete(cell())
    """)
    assert done.stdout.strip() == saved
