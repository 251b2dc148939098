"""A real server, against clients that would use up what it has."""

import socket
from contextlib import ExitStack

from helpers import service


def test_idle_connections_without_a_token_are_dropped(tmp_path):
    with service(tmp_path) as client, ExitStack() as stack:
        address = (client.base_url.host, client.base_url.port)
        idle = [stack.enter_context(socket.create_connection(address, timeout=90)) for _ in range(300)]
        assert client.get("/v1/runs").status_code == 200
        assert {connection.recv(1) for connection in idle} == {b""}
