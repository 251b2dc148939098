import asyncio
import json
import os
import shlex
import sys
import time
from collections import Counter
from dataclasses import replace
from email.utils import formatdate
from pathlib import Path
from urllib.parse import unquote

import psutil
import pytest
import yaml
from helpers import all_needed, api, cli, tripwire, wait_until

from orchestrator import InputError, Instance, Query, TransientError, solve
from orchestrator.runtime.oracles import load_oracle, opened
from orchestrator.testing import OracleContract

VALUES = OracleContract.values


def python_command(code):
    return f"command:{shlex.join([sys.executable, '-S', '-c', code])}"


class TestReplay(OracleContract):
    @pytest.fixture
    def setup_for_oracle(self):
        return self.make_setup("replay")

    def test_a_blank_value_is_refused_up_front(self, setup_for_oracle):
        with pytest.raises(InputError, match="blank for 3 items"):
            load_oracle(replace(setup_for_oracle, values={"a": 1}))


class TestSimulated(OracleContract):
    @pytest.fixture
    def setup_for_oracle(self):
        return self.make_setup("simulated", latency=0.005, faults=0.5)


class TestSensor(OracleContract):
    @pytest.fixture
    def setup_for_oracle(self):
        return self.make_setup("sensor", channels=2, settling=0.005, dropouts=0.3)

    @pytest.mark.looptime
    async def test_a_channel_takes_one_reading_at_a_time(self):
        start, options = (
            asyncio.get_running_loop().time(),
            {"channels": 1, "settling": 2, "reading": 1, "dropouts": 0},
        )
        await solve(all_needed(4), "sensor", oracle_options=options, values={f"i{at}": 5 for at in range(4)})
        assert asyncio.get_running_loop().time() - start == pytest.approx(12)


class TestPython(OracleContract):
    @pytest.fixture(params=["def", "async def"])
    def setup_for_oracle(self, request, monkeypatch):
        monkeypatch.setattr(sys, "path", sys.path.copy())
        Path("own_lab.py").write_text(
            f"{request.param} measure(query): return {dict(VALUES)!r}[query.item.id]"
        )
        yield self.make_setup("python:own_lab:measure")
        sys.modules.pop("own_lab", None)


class TestCommand(OracleContract):
    @pytest.fixture
    def setup_for_oracle(self):
        Path("values.json").write_text(json.dumps(VALUES))
        code = "import json, sys; print('noise'); print(json.load(open('values.json'))[sys.argv[1]]); print()"
        return self.make_setup(python_command(code) + " {id}")

    async def test_a_time_out_ends_the_whole_process_group(self):
        spec = "command:sh -c 'sleep 300 & echo $! > \"$0\"; wait' {id}"
        result = await solve(all_needed(2), spec, timeout=1, retries=0)
        assert result.status == "blocked"
        for child in (int(Path(name).read_text()) for name in ("i0", "i1")):
            wait_until(
                lambda child=child: (
                    not psutil.pid_exists(child) or psutil.Process(child).status() == "zombie"
                ),
                10,
            )

    async def test_a_program_that_floods_its_output_can_be_timed_out(self):
        assert (await solve(all_needed(2), "command:yes {id}", timeout=0.3, retries=0)).status == "blocked"

    async def test_a_child_that_is_left_running_does_not_hold_up_the_value(self):
        result = await solve(all_needed(2), "command:sh -c 'sleep 300 & echo $! > \"$0\"; echo 5' {id}")
        for name in ("i0", "i1"):
            psutil.Process(int(Path(name).read_text())).kill()
        assert [query.value for query in result.queries] == [5, 5]

    async def test_a_secret_that_it_prints_is_blanked_out(self, monkeypatch):
        monkeypatch.setenv("PLAIN", "s3cr3t\r")
        result = await solve(all_needed(2), "command:sh -c 'echo bad $0 >&2; exit 1' ${PLAIN} {id}")
        assert {fault.error for fault in result.faults} == {"the program exited with 1: bad ***"}

    @pytest.mark.parametrize(("code", "attempts"), [(1, 1), (75, 3)])
    async def test_only_a_temporary_failure_is_retried(self, code, attempts):
        result = await solve(
            all_needed(2), f"command:sh -c 'echo jammed >&2; exit {code}'", retries=2, backoff=0
        )
        assert Counter(fault.error for fault in result.faults) == {
            f"the program exited with {code}: jammed": 2 * attempts
        }


class TestHttpGet(OracleContract):
    @pytest.fixture
    def setup_for_oracle(self):
        with api(lambda request: (200, VALUES[unquote(request.path.removeprefix("/x/"))], {})) as url:
            yield self.make_setup(url + "/x/{id}")


class TestHttpPost(OracleContract):
    @pytest.fixture
    def setup_for_oracle(self):
        def respond(request):
            assert isinstance(request.body["number"], int)
            return 200, {"data": [{"y": VALUES[request.body["sample"].removeprefix("of ")]}]}, {}

        with api(respond) as url:
            yield self.make_setup(url, body={"sample": "of {id}", "number": "{number}"}, path="data.0.y")


class TestHttpJobs(OracleContract):
    @pytest.fixture
    def setup_for_oracle(self):
        jobs, polls = {}, Counter()

        def respond(request):
            if request.command == "POST":
                jobs[job := f"job/{request.headers['Idempotency-Key']}"] = request.body["id"]
                return 202, {"id": job}, {}
            polls[job := unquote(request.path[1:])] += 1
            return [
                (200, {"status": "queued"}, {}),
                (503, None, {}),
                (200, {"value": VALUES[jobs[job]]}, {}),
            ][min(polls[job] - 1, 2)]

        with api(respond) as url:
            yield self.make_setup(url, body={"id": "{id}"}, poll_url=url + "/{job}", poll_seconds=0.005)


class TestVisa(OracleContract):
    values = {"r1": 1.5, "r2": -2.25, "r3": 0.0}

    @pytest.fixture
    def setup_for_oracle(self, tmp_path):
        replies = {
            f"MEAS? (@{number})": f"{value:+E}" for number, value in enumerate(self.values.values(), 1)
        }
        dialogues = [
            {"q": "CONF:RES"},
            {"q": "*IDN?", "r": "Test,meter"},
            *({"q": q, "r": r} for q, r in (replies | {"OVER? r1": "9.9E37"}).items()),
        ]
        meter = {"eom": {"GPIB INSTR": {"q": "\n", "r": "\n"}}, "dialogues": dialogues}
        resources = {"GPIB0::22::INSTR": {"device": "meter"}}
        (path := tmp_path / "meter.yaml").write_text(
            yaml.dump({"spec": "1.0", "devices": {"meter": meter}, "resources": resources})
        )
        return self.make_setup(
            "visa:GPIB0::22::INSTR",
            library=f"{path}@sim",
            setup=["CONF:RES"],
            query="MEAS? (@{number})",
            timeout=0.3,
        )

    async def test_an_overload_is_no_value_and_silence_is_a_passing_fault(self, setup_for_oracle):
        first, second, _ = setup_for_oracle.instance.items
        async with opened(
            load_oracle(replace(setup_for_oracle, options=setup_for_oracle.options | {"query": "OVER? {id}"}))
        ) as oracle:
            with pytest.raises(TransientError):
                await oracle(Query(second, "key"))
            with pytest.raises(Exception, match="overload"):
                await oracle(Query(first, "key"))

    def test_an_id_cannot_add_a_command(self, setup_for_oracle):
        instance = Instance(items=[{"id": "1;*RST", "lower": 0, "upper": 1}])
        with pytest.raises(InputError, match="SCPI"):
            load_oracle(replace(setup_for_oracle, instance=instance, options={"query": "MEAS? {id}"}))


@pytest.mark.parametrize("header", [lambda: "120", lambda: formatdate(time.time() + 120, usegmt=True)])
async def test_retry_after_in_both_forms(header):
    with api(lambda _: (429, None, {"Retry-After": header()})) as url:
        setup = OracleContract().make_setup(url + "/{id}")
        async with opened(load_oracle(setup)) as oracle:
            with pytest.raises(TransientError) as raised:
                await oracle(Query(setup.instance.items[0], "key"))
    assert raised.value.retry_after == pytest.approx(120, abs=30)


@pytest.mark.parametrize(
    ("status", "attempts"), [(None, 2), (408, 2), (500, 2), (404, 1), (302, 1), (200, 1)]
)
async def test_which_replies_are_retried(status, attempts):
    with api(lambda _: (status, {"other": 1}, {})) as url:
        result = await solve(all_needed(2), url + "/{id}", retries=1, backoff=0)
    assert (result.status, len(result.faults)) == ("blocked", 2 * attempts)


@pytest.mark.parametrize(
    ("poll", "submissions"),
    [((401, None), 2), ((200, {"status": "done"}), 2), ((404, None), 4), ((200, {"status": "failed"}), 4)],
)
async def test_a_job_is_submitted_again_only_if_the_api_says_that_it_is_lost(poll, submissions):
    posts = []

    def respond(request):
        if request.command == "POST":
            posts.append(request.body)
            return 202, {"id": request.body["id"]}, {}
        return *poll, {}

    with api(respond) as url:
        options = {"body": {"id": "{id}", "tokenizer": "x"}, "poll_url": url + "/{job}", "poll_seconds": 0}
        settings = {"oracle_options": options, "directory": "run", "backoff": 0, "retry_failed": True}
        assert (await solve(all_needed(2), url, **settings)).status == "blocked"
        poll = 200, 5
        assert (await solve(all_needed(2), url, **settings)).status == "solved"
    assert len(posts) == submissions


@pytest.mark.parametrize(("reply", "outcome"), [(204, "was cancelled"), (403, "may still run")])
async def test_a_job_past_its_deadline_is_cancelled_under_a_key_of_its_own(reply, outcome):
    keys = {}

    def respond(request):
        keys[request.command, request.path] = request.headers["Idempotency-Key"]
        return {"POST": (202, {"id": "j/1"}), "GET": (200, {}), "DELETE": (reply, None)}[request.command] + (
            {},
        )

    with api(respond) as url:
        options = {
            "body": "{id}",
            "poll_url": url + "/{job}",
            "cancel_url": url + "/{job}",
            "poll_seconds": 99,
        }
        result = await solve(all_needed(1), url, oracle_options=options, deadline=4, measure_winners=True)
    assert outcome in result.faults[-1].error
    assert keys["DELETE", "/j%2F1"] != keys["POST", "/"]


async def test_a_client_that_cannot_start_is_explained(monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", "missing.pem")
    with api(tripwire) as url, pytest.raises(InputError, match="SSL_CERT_FILE"):
        await solve(all_needed(2), url + "/{id}")


def test_a_secret_is_sent_and_never_stored():
    def respond(request):
        is_right = request.headers["Authorization"] == "Bearer s3cr/et" and request.path.endswith(
            "?k=s3cr%2Fet"
        )
        return (200, 5, {}) if is_right and "/a?" in request.path else (403, request.path, {})

    Path("t.csv").write_text("id,lower,upper\na,0,9\nb,0,9\n")
    with api(respond) as url:
        Path("api.toml").write_text(
            f'oracle = "{url}/{{id}}?k=${{PLAIN}}"\nretries = 0\noptions.headers.Authorization = '
            f'"Bearer ${{PLAIN}}"'
        )
        done = cli(
            "run",
            "t.csv",
            "--oracle",
            "api.toml",
            "--dir",
            "run",
            code=3,
            env=os.environ | {"PLAIN": "s3cr/et"},
        )
    assert "1 of 2 items" in done.stdout
    assert not any(
        b"s3cr" in text
        for text in [(done.stdout + done.stderr).encode(), *map(Path.read_bytes, Path("run").iterdir())]
    )


@pytest.mark.parametrize(
    ("spec", "options", "message"),
    [
        ("htp://127.0.0.1/{id}", {}, "did you mean 'http'"),
        ("http://127.0.0.1/x", {}, "same for every item"),
        ("http://127.0.0.1/{smiles}", {}, "smiles"),
        ("http://127.0.0.1/{id}?k=${NOT_SET_ANYWHERE}", {}, "NOT_SET_ANYWHERE"),
        ("http://127.0.0.1/{id}?api_key=abc", {}, "secret"),
        ("http://me:pass@127.0.0.1/{id}", {}, "secret"),
        ("http://127.0.0.1/{id}", {"headers": {"Authorization": "Bearer abc"}}, "secret"),
        ("http://127.0.0.1/{id}", {"headers": {"Subscription-Key": "abc"}}, "secret"),
        ("http://127.0.0.1/{id}", {"headers": {"X-Api-Key-2": "abc"}}, "secret"),
        ("http://127.0.0.1/{id}?tokenString=abc", {}, "secret"),
        ("http://127.0.0.1/{id}", {"headers": {"X-Operator": "é"}}, "ASCII"),
        ("command:no-such-program {id}", {}, "not found"),
        ("command:{id}", {}, "not the program"),
        ("python:no_such_module:f", {}, "working directory"),
        ("python:math:nothing", {}, "nothing"),
        ("manual", {}, "directory"),
    ],
)
async def test_a_bad_oracle_is_refused_before_any_query(spec, options, message):
    with pytest.raises(InputError, match=message):
        await solve(all_needed(2), spec, oracle_options=options)
