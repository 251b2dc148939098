"""Each shipped oracle keeps `OracleContract`, and a bad one is refused before any query."""

import asyncio
import json
import shlex
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import psutil
import pytest
import yaml
from helpers import all_needed, api, wait_until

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
        start = asyncio.get_running_loop().time()
        options = {"channels": 1, "settling": 2, "reading": 1, "dropouts": 0}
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
        jobs = {}
        polls = Counter()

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
            {"q": "SYST:ERR?", "r": '0,"No error"'},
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

    async def read_by_id(self, setup, item):
        """The meter answers this query for the first item alone, with its code for an overload."""
        async with opened(
            load_oracle(replace(setup, options=setup.options | {"query": "OVER? {id}"}))
        ) as oracle:
            return await oracle(Query(setup.instance.items[item], "key"))

    async def test_an_overload_is_no_value(self, setup_for_oracle):
        with pytest.raises(Exception, match="overload"):
            await self.read_by_id(setup_for_oracle, 0)

    async def test_silence_is_a_passing_fault(self, setup_for_oracle):
        with pytest.raises(TransientError):
            await self.read_by_id(setup_for_oracle, 1)

    def test_an_id_cannot_add_a_command(self, setup_for_oracle):
        instance = Instance(items=[{"id": "1;*RST", "lower": 0, "upper": 1}])
        with pytest.raises(InputError, match="SCPI"):
            load_oracle(replace(setup_for_oracle, instance=instance, options={"query": "MEAS? {id}"}))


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
