"""The HTTP oracle against a server on loopback that plays a script of replies."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from orchestrator import InputError, InputWarning, Instance, solve_sync

LOST = None
VALUE = (200, {}, {"value": 5})


class Scripted(BaseHTTPRequestHandler):
    def do_POST(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.requests.append((self.command, self.path, self.headers["Idempotency-Key"]))
        if (reply := self.server.replies.pop(0)) is LOST:
            return
        status, headers, body = reply
        self.send_response_only(status)
        for name, text in headers.items():
            self.send_header(name, text)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def do_GET(self):
        self.do_POST()


def play(replies, polled=False, runs=1, poll_seconds=0.01, **settings):
    """The values that a run of one item read, and the requests that the server saw."""
    with HTTPServer(("127.0.0.1", 0), Scripted) as server:
        server.replies = list(replies)
        server.requests = []
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        options = {"body": {"id": "{id}"}, "poll_seconds": poll_seconds}
        options |= {"poll_url": url + "/jobs/{job}"} if polled else {}
        instance = Instance(items=[{"id": "a", "lower": 0, "upper": 9}])
        try:
            for _ in range(runs):
                result = solve_sync(
                    instance,
                    url + "/run",
                    oracle_options=options,
                    measure_winners=True,
                    backoff=0,
                    **settings,
                )
        finally:
            server.shutdown()
    return [query.value for query in result.queries], server.requests


@pytest.mark.parametrize("reply", [LOST, (504, {}, {})])
def test_a_request_that_may_have_run_is_held(reply):
    values, requests = play([reply, VALUE], in_doubt="hold")
    assert (values, len(requests)) == ([], 1)


def test_a_conflict_with_the_first_request_is_waited_out():
    values, requests = play([LOST, *[(409, {}, {})] * 6, VALUE], retries=1)
    assert values == [5]
    assert len({key for _, _, key in requests}) == 1


def test_a_failed_job_is_submitted_again_under_a_new_key():
    replies = [(202, {}, {"id": "1"}), (200, {}, {"status": "failed"}), (202, {}, {"id": "2"}), VALUE]
    values, requests = play(replies, polled=True, runs=2, directory="run", retry_failed=True)
    assert values == [5]
    assert len({key for method, _, key in requests if method == "POST"}) == 2


def test_a_location_is_polled_and_a_303_leads_to_the_result():
    replies = [
        (202, {"Location": "/jobs/1"}, {}),
        (200, {}, {}),
        (303, {"Location": "/results/1"}, {}),
        VALUE,
    ]
    values, requests = play(replies)
    assert values == [5]
    assert [path for _, path, _ in requests] == ["/run", "/jobs/1", "/jobs/1", "/results/1"]


def test_a_location_of_another_origin_is_not_followed():
    with HTTPServer(("127.0.0.1", 0), Scripted) as other:
        other.replies = [VALUE]
        other.requests = []
        threading.Thread(target=other.serve_forever, args=(0.01,), daemon=True).start()
        elsewhere = (202, {"Location": f"http://127.0.0.1:{other.server_port}/jobs/1"}, {})
        values, requests = play([elsewhere, VALUE], retries=0)
        other.shutdown()
    assert (values, len(requests), other.requests) == ([], 1, [])


@pytest.mark.parametrize("tells_its_clock", [True, False])
def test_a_dated_retry_after_from_a_slow_clock_does_not_hurry_the_polls(tells_its_clock):
    headers = {"Retry-After": "Mon, 01 Jan 2001 00:00:01 GMT"}
    headers |= {"Date": "Mon, 01 Jan 2001 00:00:00 GMT"} if tells_its_clock else {}
    began = time.monotonic()
    replies = [(202, {}, {"id": "1"}), (200, headers, {}), (200, headers, {}), VALUE]
    assert play(replies, polled=True, poll_seconds=0.01 if tells_its_clock else 0.7)[0] == [5]
    assert time.monotonic() - began >= 2


@pytest.mark.parametrize("status", [200, 202])
def test_no_value_is_taken_from_a_first_reply_that_has_failed(status):
    assert play([(status, {}, {"status": "failed", "value": -1})])[0] == []


def test_a_job_that_ends_without_a_value_at_the_path_is_not_polled_for_ever():
    values, requests = play(
        [(202, {}, {"id": "1"}), (200, {}, {"status": "FINISHED"})], polled=True, retries=0
    )
    assert (values, len(requests)) == ([], 2)


def test_a_poll_that_says_success_of_itself_is_repeated_with_a_warning():
    running = (200, {}, {"status": "success", "state": "running"})
    ended = (200, {}, {"status": "success", "value": 4})
    with pytest.warns(InputWarning, match="set the option `path`"):
        values, _ = play([(202, {}, {"id": "1"}), running, running, ended], polled=True, retries=0)
    assert values == [4]


def test_a_key_in_place_of_a_users_name_is_refused():
    with pytest.raises(InputError, match="secret"):
        solve_sync(Instance(items=[{"id": "a", "lower": 0, "upper": 9}]), "http://sk-123456@127.0.0.1:9/{id}")
