"""Which requests a real service refuses, and how it says why."""

import socket

import pytest
from helpers import CATALYSTS, TOKEN, YIELDS
from hosted import INSTANCE, submit


def test_every_route_needs_the_token(client):
    paths = client.get("/openapi.json").json()["paths"]
    routes = [(method, path) for path, methods in paths.items() for method in methods]
    for method, path in [*routes, ("get", "/openapi.json")]:
        for header in ("", "Bearer wrong", f"Basic {TOKEN}", f"Bearer {TOKEN}x"):
            response = client.request(method, path, headers={"Authorization": header})
            assert response.status_code == (200 if path == "/healthz" else 401), path


def test_a_page_of_another_origin_is_allowed_nothing(client):
    response = client.options("/v1/runs", headers={"Origin": "http://127.0.0.1:1"})
    assert "access-control-allow-origin" not in response.headers


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"oracle": "command:touch made"}, "oracle"),
        ({"oracle": "replay"}, "oracle"),
        ({"gamma": 1}, "gamma"),
        ({"directory": "elsewhere"}, "directory"),
        ({"strategy": "sorting"}, "strategy"),
        ({"instance": {"items": [{"id": "a", "lower": 2, "upper": 1}]}}, "instance.items.0.lower"),
    ],
)
def test_errors_name_the_field(client, change, field):
    response = client.post("/v1/runs", json={"instance": INSTANCE, "oracle": "manual"} | change)
    assert (response.status_code, response.json()["field"]) == (422, field)


def test_a_run_id_is_not_a_path(client):
    assert client.get("/v1/runs/%2E%2E").status_code == 404


def test_a_large_body_is_refused_unread(client):
    with socket.create_connection(("127.0.0.1", client.base_url.port)) as connection:
        connection.sendall(
            f"POST /v1/runs HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {TOKEN}\r\nContent-Length: "
            f"{2**30}\r\n\r\n".encode()
        )
        assert connection.recv(99).startswith(b"HTTP/1.1 413")


def test_a_boolean_is_no_value(client):
    refused = client.post(f"{submit(client)}/tell", json={"values": {next(iter(YIELDS)): False}})
    assert refused.status_code == 422


def test_a_misspelt_parameter_is_refused(client):
    refused = client.post("/v1/tables?gaol=max", content=CATALYSTS.read_bytes())
    assert (refused.status_code, refused.json()["field"]) == (422, "gaol")


WITHOUT_BOUNDS = {"instance": {"items": [{"id": "a"}, {"id": "b"}]}, "oracle": "manual"}


def test_a_refusal_advises_fields_and_not_flags(client):
    assert "give `accuracy` 0.95" in client.post("/v1/runs", json=WITHOUT_BOUNDS).json()["error"]


def test_a_submission_is_told_its_warnings(client):
    [warning] = client.post("/v1/runs", json=WITHOUT_BOUNDS | {"confidence": 0.9}).json()["warnings"]
    assert warning.startswith("tolerance: it is 0")


def test_a_known_run_is_not_a_path(client):
    refused = client.post("/v1/runs", json=WITHOUT_BOUNDS | {"confidence": 0.9, "known_runs": ["../other"]})
    assert (refused.status_code, refused.json()["field"]) == (422, "known_runs")
