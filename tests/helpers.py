"""Ways to drive the product."""

import asyncio
import csv
import json
import os
import pty
import random
import re
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import httpx
from forking import run_forked

from orchestrator import Instance, read_values, solve

ROOT = Path(__file__).parent.parent
CATALYSTS = ROOT / "examples" / "catalysts.csv"
YIELDS = read_values(CATALYSTS)
MOLECULES = ROOT / "examples" / "molecules.csv"
ENERGIES = read_values(MOLECULES)
COMMAND = str(Path(sys.executable).with_name("orchestrator"))
TOKEN = "token-for-the-tests"

LAB = """
import asyncio, json, os, pathlib
from orchestrator import read_values
YIELDS = read_values(os.environ.get("YIELDS", {catalysts!r}))
FOLDER = pathlib.Path({folder!r})

async def measure(query):
    with open(FOLDER / "calls", "a") as calls:
        calls.write(json.dumps([query.item.id, query.key, os.getpid()]) + "\\n")
    while (FOLDER / "hold").exists():
        await asyncio.sleep(0.01)
    await asyncio.sleep(float(os.environ.get("DELAY", 0)))
    return YIELDS[query.item.id]
"""


TRIPPED = []


def tripwire(*call):
    """An oracle or a handler that must never be called.

    Raising is not enough: a run turns whatever an oracle raises into a failed item. So the call is
    noted too, and a fixture fails the test for it.
    """
    TRIPPED.append(call)
    raise AssertionError("this must never be called")


class Printed(str):
    """A command's output, in which `in` finds a phrase wherever its line was broken.

    Where a line breaks can depend on the length of a path, which differs from one test run to the next.
    """

    def __contains__(self, phrase):
        return super().__contains__(phrase) or phrase in re.sub(r"( \\)?\n *", " ", self)

    def __add__(self, other):
        return Printed(super().__add__(other))


def cli(*words, code=0, **options):
    """Returns the JSON if that was asked for, else the finished process."""
    words = list(map(str, words))
    if options.keys() - {"env"} or "local" in words:
        done = subprocess.run([COMMAND, *words], capture_output=True, text=True, timeout=240, **options)
    else:
        done = run_forked(words, dict(options.get("env", os.environ)), timeout=240)
    done.stdout = Printed(done.stdout)
    done.stderr = Printed(done.stderr)
    assert done.returncode == code, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return json.loads(done.stdout) if "--json" in words and code != 2 else done


@contextmanager
def started(*command, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen(list(map(str, command)), start_new_session=True, **pipes) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def at_a_terminal(*words, code=0, columns=80, **options):
    """What a command writes to its standard error, when that is a terminal."""
    ours, theirs = pty.openpty()
    terminal = os.environ | {"TERM": "xterm", "COLUMNS": str(columns)}
    with started(COMMAND, *words, stderr=theirs, env=terminal, **options) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):  # Linux gives an error at the end, once the other side has closed.
            while chunk := os.read(ours, 4096):
                shown += chunk
        assert process.wait() == code, shown
    os.close(ours)
    return shown.decode().replace("\r\n", "\n")


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return found


def read_csv(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def write_csv(path, rows):
    with Path(path).open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)


def make_lab(folder):
    """A table without values, and a Python oracle that logs its calls and stalls while `hold` exists."""
    rows = [{key: cell for key, cell in row.items() if key != "value"} for row in read_csv(CATALYSTS)]
    write_csv(folder / "table.csv", rows)
    (folder / "lab.py").write_text(LAB.format(catalysts=str(CATALYSTS), folder=str(folder)))
    (log := folder / "calls").touch()

    def calls():
        return [json.loads(line) for line in log.read_text().split("\n")[:-1]]

    return SimpleNamespace(
        run=["run", "table.csv", "--goal", "max", "--oracle", "python:lab:measure", "--dir", "run"],
        calls=calls,
        items=lambda: [item for item, *_ in calls()],
        hold=folder / "hold",
    )


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def best_catalysts():
    groups = {}
    for row in read_csv(CATALYSTS):
        for name in row["groups"].split("|"):
            groups.setdefault(name, []).append(row["id"])
    return {name: [max(members, key=YIELDS.get)] for name, members in groups.items()}


def all_needed(count, **question):
    """Identical intervals, so that every item is mandatory."""
    return Instance(items=[{"id": f"i{at}", "lower": 0, "upper": 10} for at in range(count)], **question)


def now():
    """The event loop's clock, which is virtual in a test that is marked `looptime`."""
    return asyncio.get_running_loop().time()


async def play(case, seed=0, delays=None, **options):
    """Solves a case with replies out of order and checks the answers. Returns the result and items asked.

    An item's reply takes `delays[item]` turns of the event loop, or else a random number of them.
    """
    rng = random.Random(seed)
    asked = []

    async def oracle(query):
        item = int(query.item.id)
        asked.append(item)
        for _ in range(delays[item] if delays else rng.randrange(12)):
            await asyncio.sleep(0)
        return case.values[item]

    result = await solve(case.instance, oracle, seed=seed, **options)
    case.check_answers(result)
    assert sorted(asked) == sorted(int(query.item) for query in result.queries)
    return result, set(asked)


@contextmanager
def api(respond):
    """A real server on loopback. `respond(request)` returns a status, a JSON body and headers."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.body = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))) or "null")
            status, body, headers = respond(self)
            if status is not None:
                self.send_response(status)
                for name, value in headers.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(json.dumps(body).encode())

        do_POST = do_DELETE = do_GET  # noqa: N815

        def log_message(self, *_):
            pass

    class Server(ThreadingHTTPServer):
        request_queue_size = 128

        def handle_error(self, *_):
            pass

    with Server(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@contextmanager
def service(folder, *flags, program=(COMMAND,)):
    """A client of a real server, with the server's process as `.process`."""
    log = Path(folder, "service.log")
    command = [*program, "serve", "--port", 0, *flags]
    with (
        log.open("w") as output,
        started(
            *command, cwd=folder, env=os.environ | {"ORCHESTRATOR_TOKEN": TOKEN}, stdout=output, stderr=output
        ) as process,
    ):
        url = wait_until(lambda: re.search(r"http://\S+", log.read_text())).group()
        with httpx.Client(base_url=url, headers={"Authorization": f"Bearer {TOKEN}"}, timeout=90) as client:
            client.get("/healthz").raise_for_status()
            client.process = process
            yield client
    assert "Traceback" not in log.read_text(), log.read_text()
    assert TOKEN not in log.read_text()
