"""The HTTP oracle in a run: retries, jobs and secrets."""

import os
import time
from email.utils import formatdate
from pathlib import Path

import pytest
from helpers import all_needed, api, cli, tripwire

from orchestrator import InputError, Query, TransientError, solve
from orchestrator.runtime.oracles import load_oracle, opened
from orchestrator.testing import OracleContract


@pytest.mark.parametrize("header", [lambda: "120", lambda: formatdate(time.time() + 120, usegmt=True)])
async def test_retry_after_is_read_as_seconds_or_as_a_date(header):
    with api(lambda _: (429, None, {"Retry-After": header()})) as url:
        setup = OracleContract().make_setup(url + "/{id}")
        async with opened(load_oracle(setup)) as oracle:
            with pytest.raises(TransientError) as raised:
                await oracle(Query(setup.instance.items[0], "key"))
    assert raised.value.retry_after == pytest.approx(120, abs=30)


@pytest.mark.parametrize(
    ("status", "attempts"), [(None, 2), (408, 2), (500, 2), (404, 1), (302, 1), (200, 1)]
)
async def test_only_a_reply_that_may_be_a_passing_fault_is_retried(status, attempts):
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
        replies = {"POST": (202, {"id": "j/1"}), "GET": (200, {}), "DELETE": (reply, None)}
        return *replies[request.command], {}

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
        environment = os.environ | {"PLAIN": "s3cr/et"}
        done = cli("run", "t.csv", "--oracle", "api.toml", "--dir", "run", code=3, env=environment)
    assert "1 of 2 items" in done.stdout
    assert not any(
        b"s3cr" in text
        for text in [(done.stdout + done.stderr).encode(), *map(Path.read_bytes, Path("run").iterdir())]
    )
