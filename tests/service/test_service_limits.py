"""A real server, against clients that would use up what it has."""

import socket
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import psutil
from helpers import all_needed, cli, service


def test_idle_connections_without_a_token_are_dropped(tmp_path):
    with service(tmp_path) as client, ExitStack() as stack:
        address = (client.base_url.host, client.base_url.port)
        idle = [stack.enter_context(socket.create_connection(address, timeout=90)) for _ in range(300)]
        assert client.get("/v1/runs").status_code == 200
        assert {connection.recv(1) for connection in idle} == {b""}


def test_submissions_at_one_moment_do_not_pass_the_limit_of_runs_at_work(tmp_path):
    body = {
        "instance": all_needed(2).model_dump(),
        "oracle": "endless",
    }
    Path("endless.py").write_text("import asyncio\nasync def measure(_):\n    await asyncio.Event().wait()")
    Path("oracles.toml").write_text('[oracles.endless]\noracle = "python:endless:measure"')
    lowered = "from orchestrator import cli; from orchestrator.service import host; host.MOST_LIVE_RUNS = 8"
    program = [sys.executable, "-c", f"{lowered}; cli.main()"]
    with (
        service(tmp_path, "--config", "oracles.toml", program=program) as client,
        ThreadPoolExecutor(40) as pool,
    ):
        codes = Counter(pool.map(lambda _: client.post("/v1/runs", json=body).status_code, range(40)))
    assert codes == {201: 8, 429: 32}


def test_a_bad_oracle_option_shows_at_the_start():
    Path("oracles.toml").write_text('[oracles.meter]\noracle = "sensor"\noptions = { chanels = 2 }')
    said = cli("serve", "--port", 0, "--config", "oracles.toml", code=2).stderr
    assert "oracles.meter" in said
    assert "did you mean 'channels'" in " ".join(said.split())


def test_an_upload_that_takes_too_long_is_refused_and_the_next_is_read(tmp_path):
    lowered = (
        "from orchestrator import cli; from orchestrator.service import uploads; uploads.MOST_SECONDS = 10"
    )
    with service(tmp_path, program=[sys.executable, "-c", f"{lowered}; cli.main()"]) as client:
        assert client.post("/v1/tables", content="id\na").status_code == 200
        [reader] = psutil.Process(client.process.pid).children()
        reader.suspend()
        assert "cannot be read within 10 s" in client.post("/v1/tables", content="id\na").json()["error"]
        assert not reader.is_running()
        assert client.post("/v1/tables", content="id\nb").json()["instance"]["groups"] == {"all": ["b"]}
