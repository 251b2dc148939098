"""Real Ray, always in other processes and always confined to loopback."""

import ipaddress
import json
import os
import pickle
import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import chdir, suppress
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from helpers import (
    CATALYSTS,
    COMMAND,
    MOLECULES,
    ROOT,
    best_catalysts,
    cli,
    make_lab,
    read_csv,
    service,
    started,
    wait_until,
    write_csv,
)

from orchestrator import read_instance, read_values, status
from orchestrator.cluster.loopback import loopback_variables

CONFINED = os.environ | loopback_variables()
ENDLESS_JOBS = """
import pathlib, orchestrator
def queue(query):
    raise orchestrator.Pending("job " + query.item.id, "60")
queue.cancel_job = lambda query: pathlib.Path({folder!r}, "cancelled").write_text(query.ticket)
"""
WHERE_IT_RAN = """
import os, ray
def process(_):
    return os.getpid() if ray.get_runtime_context().get_node_id() == {node!r} else -os.getpid()
"""
STUCK_ON_ONE_NODE = """
async def measure_unless_doomed(query):
    import ray
    value = await measure(query)
    is_doomed = ray.get_runtime_context().get_node_id() == {node!r}
    if is_doomed and (FOLDER / "calls").read_text().count("\\n") > 12:
        (FOLDER / "stuck").touch()
        await asyncio.Event().wait()
    return value
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as spare:
        return spare.getsockname()[1]


def asked(result):
    return sorted(query["item"] for query in result["queries"])


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


class TestAnEmbeddedRay:
    @pytest.fixture(scope="class")
    @staticmethod
    def seen(tmp_path_factory):
        """What a run with `--ray local` had open while its queries were in flight, and how it ended."""
        with chdir(folder := tmp_path_factory.mktemp("embedded")):
            lab = make_lab(folder)
            with Path("lab.py").open("a") as source:
                source.write("\n(FOLDER / f'home-{os.getpid()}').write_text(os.environ['HOME'])")
            lab.hold.touch()
            # Ray keeps its sockets under TMPDIR, and this path is too long for a socket. It must still start.
            (long := Path("folder" * 20).absolute()).mkdir()
            environment = os.environ | {"TMPDIR": str(long)}
            with started(COMMAND, *lab.run, "--ray", "local", "--json", env=environment) as process:
                wait_until(lambda: len(lab.calls()) == 8)
                family = [driver := psutil.Process(process.pid), *driver.children(recursive=True)]
                sockets = []
                for member in family:
                    with suppress(psutil.NoSuchProcess):
                        sockets += member.net_connections()
                lab.hold.unlink()
                output, _ = process.communicate(timeout=120)
        return SimpleNamespace(
            lab=lab, folder=folder, driver=driver, family=family, sockets=sockets, output=output
        )

    def test_it_ends_with_the_command(self, seen):
        wait_until(lambda: all(map(is_gone, seen.family)), 5)

    def test_it_stays_on_loopback(self, seen):
        assert sum(each.status == psutil.CONN_LISTEN for each in seen.sockets) >= 3
        ends = [end for each in seen.sockets for end in (each.laddr, each.raddr) if end]
        for address in (ipaddress.ip_address(end.ip) for end in ends):
            assert (getattr(address, "ipv4_mapped", None) or address).is_loopback

    def test_its_workers_answer_the_queries(self, seen):
        assert json.loads(seen.output)["answer"] == best_catalysts()
        assert seen.driver.pid not in {pid for *_, pid in seen.lab.calls()}

    def test_the_oracle_sees_the_users_own_home(self, seen):
        assert {path.read_text() for path in seen.folder.glob("home-*")} == {os.environ["HOME"]}


def test_a_closure_goes_to_ray():
    script = f"""
import os, orchestrator as o
instance = o.read_instance({str(CATALYSTS)!r}, goal="max")
values = o.read_values({str(CATALYSTS)!r})
driver = os.getpid()
for resources in (None, {{"CPU": 1}}):
    elsewhere = lambda query: values[query.item.id] / (os.getpid() != driver)
    result = o.solve_sync(instance, elsewhere, ray="local", resources=resources)
    print(result.status)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=200)
    assert done.stdout.split()[-2:] == ["solved", "solved"], done.stderr


def test_the_services_runs_go_to_ray():
    with service(".", "--ray", "local") as client:
        body = {
            "instance": read_instance(CATALYSTS, goal="max").model_dump(),
            "oracle": "replay",
            "values": read_values(CATALYSTS),
        }
        run = client.post("/v1/runs", json=body).json()["run"]
        wait_until(lambda: client.get(f"/v1/runs/{run}").json()["status"] != "running")
        assert client.get(f"/v1/runs/{run}").json()["answer"] == best_catalysts()
        client.process.terminate()
        client.process.wait(60)


def test_an_unreachable_address_fails_before_anything_is_stored(lab):
    assert (
        "nothing answers" in cli(*lab.run, "--ray", f"127.0.0.1:{free_port()}", code=2, env=CONFINED).stderr
    )
    assert not Path("run").exists()


def test_the_oracles_sources_reach_a_machine_that_lacks_them():
    Path("here/kit").mkdir(parents=True)
    Path("here/kit/__init__.py").touch()
    Path("here/kit/late.py").write_text("ANSWER = 4.5")
    Path("here/mine.py").write_text(
        "import kit\ndef measure(_):\n    from kit import late\n    return late.ANSWER"
    )
    prelude = "import pickle, sys; from orchestrator.cluster.bundle import OracleBundle; "
    pack = prelude + "import mine; sys.stdout.buffer.write(pickle.dumps(OracleBundle.of(mine.measure)))"
    packed = subprocess.check_output([sys.executable, "-c", pack], cwd="here", env=CONFINED)
    assert pickle.loads(packed).sources
    shutil.rmtree("here")
    unpack = prelude + "print(pickle.load(sys.stdin.buffer).unpack()(None))"
    assert subprocess.check_output([sys.executable, "-c", unpack], input=packed) == b"4.5\n"


class TestOnTwoNodes:
    @pytest.fixture(scope="class")
    @staticmethod
    def cluster():
        script = ROOT / "tests" / "two_nodes.py"
        with started(
            sys.executable, script, env=CONFINED, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as process:
            process.address, process.node = process.stdout.readline().split()
            yield process
            process.communicate(timeout=90)

    @pytest.mark.parametrize(
        ("kind", "strategy"), [("hypergraph", "hop"), ("bipartite", "mandatory"), ("intervals", "sorting")]
    )
    def test_the_papers_strategies_ask_what_they_ask_locally(self, cluster, kind, strategy):
        cli("generate", kind, "-o", "items=300", "--error", 0.4, "--out", "t.json")
        flags = ["run", "t.json", "--oracle", "replay", "--strategy", strategy, "--gamma", 3, "--json"]
        spread = cli(*flags, "--ray", cluster.address, "--dir", "run", env=CONFINED)
        assert asked(spread) == asked(cli(*flags))
        assert Path("run/events.jsonl").read_text().count("query.answered") == len(spread["queries"])

    def test_a_race_reads_what_it_reads_locally(self, cluster):
        flags = ["run", ROOT / "examples" / "media.csv", "--confidence", 0.9, "--tolerance", 1, "--json"]
        flags += ["--lookahead", 0, "--oracle", "replay", "-o", "noise=0.5"]
        spread = cli(*flags, "--ray", cluster.address, env=CONFINED)
        local = cli(*flags)
        assert (spread["answer"], spread["estimates"]) == (local["answer"], local["estimates"])

    def test_a_screening_asks_on_ray_what_it_asks_locally(self, cluster, lab):
        words = ["run", MOLECULES, "--accuracy", 0.9, "--lookahead", 0, "--json"]
        Path("lab.py").write_text(Path("lab.py").read_text().replace(str(CATALYSTS), str(MOLECULES)))
        on_ray = cli(*words, "--oracle", "python:lab:measure", "--ray", cluster.address, env=CONFINED)
        local = cli(*words, "--oracle", "replay")
        assert (sorted(lab.items()), on_ray["answer"]) == (asked(local), local["answer"])
        assert len({pid for *_, pid in lab.calls()}) > 1

    def test_the_budget_is_global(self, cluster):
        cli("generate", "hypergraph", "-o", "items=400", "-o", "groups=80", "--out", "t.json")
        flags = ["--ray", cluster.address, "--json"]
        words = ["run", "t.json", "--oracle", "replay", "--budget", 20, "--dir", "run"]
        assert 0 < cli(*words, *flags, code=3, env=CONFINED)["spent"] <= 20
        assert cli("resume", "run", "--budget", "inf", *flags, env=CONFINED)["guarantee"]["holds"]

    @pytest.mark.parametrize("resources", [[], ["--resource", "licence=1"]], ids=["actors", "tasks"])
    def test_the_death_of_a_node_repeats_no_recorded_query(self, cluster, lab, resources):
        # Every item is needed, so the run waits for the stuck query, whichever it is.
        rows = [{"id": at, "lower": 0, "upper": 99, "groups": at % 20, "value": at + 1} for at in range(80)]
        write_csv("t.csv", rows)
        Path("lab.py").write_text(
            Path("lab.py").read_text().replace(str(CATALYSTS), str(Path("t.csv").resolve()))
            + STUCK_ON_ONE_NODE.format(node=cluster.node)
        )
        flags = ["run", "t.csv", "--oracle", "python:lab:measure_unless_doomed", "--dir", "run", "--json"]
        flags += ["--retries", 9]
        with started(COMMAND, *flags, "--ray", cluster.address, *resources, env=CONFINED) as process:
            wait_until(Path("stuck").exists)
            recorded = {query.item for query in status("run").queries}
            before = len(lab.calls())
            print(file=cluster.stdin, flush=True)
            cluster.node = cluster.stdout.readline().split()[1]
            output, errors = process.communicate(timeout=200)
        assert process.returncode == 0, errors
        result = json.loads(output)
        assert any("worker was lost" in fault["error"] for fault in result["faults"])
        assert recorded.isdisjoint(lab.items()[before:])
        # Ray itself repeated nothing: every call is an attempt that the journal knows of.
        assert all(lab.items().count(query["item"]) <= query["attempts"] for query in result["queries"])

    @pytest.mark.parametrize("resources", [[], ["--resource", "CPU=1"]], ids=["actors", "tasks"])
    def test_a_late_job_is_cancelled_on_a_worker(self, cluster, resources):
        Path("jobs.py").write_text(ENDLESS_JOBS.format(folder=str(Path.cwd())))
        Path("t.csv").write_text("id,lower,upper\na,0,9\n")
        flags = ["--oracle", "python:jobs:queue", "--measure-winners", "--deadline", 15, "--json", *resources]
        assert cli("run", "t.csv", *flags, "--ray", cluster.address, code=3, env=CONFINED)["failed"] == ["a"]
        assert Path("cancelled").read_text() == "job a"

    def test_a_time_out_ends_a_programs_children(self, cluster):
        Path("t.csv").write_text("id,lower,upper\na,0,9\n")
        oracle = f"command:sh -c 'sleep 300 & echo $! > {Path.cwd()}/child; wait' sh {{id}}"
        flags = ["--measure-winners", "--timeout", 15, "--retries", 0, "--resource", "CPU=1"]
        cli("run", "t.csv", "--oracle", oracle, *flags, "--ray", cluster.address, code=3, env=CONFINED)
        with suppress(psutil.NoSuchProcess):
            child = psutil.Process(int(Path("child").read_text()))
            wait_until(lambda: is_gone(child))

    def test_each_processor_gets_one_actor(self, cluster):
        Path("where.py").write_text(WHERE_IT_RAN.format(node=cluster.node))
        write_csv("t.csv", [{"id": at, "lower": -1e9, "upper": 1e9} for at in range(60)])
        flags = ["--oracle", "python:where:process", "--ray", cluster.address, "--json"]
        processes = {query["value"] for query in cli("run", "t.csv", *flags, env=CONFINED)["queries"]}
        assert sorted(pid > 0 for pid in processes) == [False, True, True]

    def test_each_query_on_a_gpu_has_a_new_process(self, cluster):
        Path("where.py").write_text(WHERE_IT_RAN.format(node=cluster.node))
        write_csv("t.csv", [{"id": at, "lower": -1e9, "upper": 1e9} for at in range(3)])
        flags = [
            "--oracle",
            "python:where:process",
            "--resource",
            "GPU=1",
            "--ray",
            cluster.address,
            "--json",
        ]
        assert len({query["value"] for query in cli("run", "t.csv", *flags, env=CONFINED)["queries"]}) == 3

    def test_a_programs_output_comes_back_from_a_node_without_the_runs_directory(self, cluster):
        if subprocess.run(["unshare", "--mount", "true"]).returncode:
            pytest.skip("it takes root to hide a folder from the nodes")
        Path("private").mkdir()
        Path("t.csv").write_text("id,lower,upper\na,0,9\n")
        hidden = 'mount -t tmpfs none private && "$@" && cp -r private/run seen'
        flags = ["--oracle", "command:printf 'log\\n4' {id}", "--measure-winners", "--dir", "private/run"]
        command = ["unshare", "--mount", "sh", "-c", hidden, "sh", COMMAND, "run", "t.csv", *flags]
        subprocess.run([*command, "--ray", cluster.address], env=CONFINED, check=True, timeout=200)
        assert [path.read_text() for path in Path("seen").glob("outputs/*/*/stdout.txt")] == ["log\n4"]
        assert not any(Path("private").iterdir())

    def test_another_version_of_ray_is_named(self, cluster, lab):
        script = "import ray, orchestrator.cli; ray.__version__ = '2.0.7'; orchestrator.cli.main()"
        command = [sys.executable, "-c", script, *lab.run, "--ray", cluster.address]
        done = subprocess.run(command, env=CONFINED, capture_output=True, text=True, timeout=200)
        assert done.returncode == 2, done.stderr
        assert "2.0.7" in done.stderr
        assert version("ray") in done.stderr

    def test_the_death_of_the_driver_repeats_no_recorded_query(self, cluster, lab):
        with started(COMMAND, *lab.run, "--ray", cluster.address, env=CONFINED) as process:
            wait_until(lambda: len(lab.calls()) >= 20)
            process.kill()
        recorded = {query.item for query in status("run").queries}
        before = len(lab.calls())
        assert (
            cli("resume", "run", "--ray", cluster.address, "--json", env=CONFINED)["answer"]
            == best_catalysts()
        )
        assert recorded.isdisjoint(lab.items()[before:])

    def test_a_sweep_has_the_same_rows_as_a_serial_one(self, cluster):
        Path("s.toml").write_text(
            'seeds = 40\nerrors = [0.5]\ngammas = [2.5]\nstrategies = ["guarded", '
            '"hop"]\ninstances = [{ kind = "hypergraph" }]'
        )
        cli("sweep", "s.toml", "--dir", "serial")
        cli("sweep", "s.toml", "--dir", "spread", "--ray", cluster.address, env=CONFINED)
        assert read_csv("spread/results.csv") == read_csv("serial/results.csv")


def test_the_submit_script_runs_a_job_on_a_real_head(tmp_path):
    shutil.copytree(ROOT / "examples", "project/examples")
    Path("project/.gitignore").write_text("*.csv\n")
    dashboard = free_port()
    bin_folder = Path(sys.executable).parent
    environment = CONFINED | {"PATH": f"{bin_folder}{os.pathsep}{os.environ['PATH']}"}
    ports = [
        "--port",
        free_port(),
        "--dashboard-port",
        dashboard,
        "--dashboard-agent-listen-port",
        free_port(),
    ]
    head = [
        bin_folder / "ray",
        "start",
        "--head",
        "--block",
        "--num-cpus",
        2,
        "--dashboard-host",
        "127.0.0.1",
        *ports,
    ]
    with (
        Path("head.log").open("w") as log,
        started(*head, env=environment | {"PYTHONUNBUFFERED": "1"}, stdout=log, stderr=log) as process,
    ):
        try:
            wait_until(lambda: re.search("Ray runtime started", Path("head.log").read_text()))
            job = [
                tmp_path / "run",
                "examples/catalysts.csv",
                "--goal",
                "max",
                "--oracle",
                "python:examples.simulation:simulate",
                "--out",
                "answers.csv",
            ]
            done = subprocess.run(
                ["bash", ROOT / "deploy" / "submit.sh", *job],
                cwd="project",
                env=environment | {"RAY_API_SERVER_ADDRESS": f"http://127.0.0.1:{dashboard}"},
                capture_output=True,
                text=True,
                timeout=240,
            )
        finally:
            process.send_signal(signal.SIGTERM)
            process.wait(90)
    assert done.returncode == 0, done.stdout + done.stderr
    assert status("run").answer == best_catalysts()
    assert read_csv("run/answers.csv")
