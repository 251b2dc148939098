"""The service as a process."""

import os
import resource
import secrets
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import uvicorn

from orchestrator.launch import cluster_at
from orchestrator.model.errors import InputError
from orchestrator.runtime.lock import lock
from orchestrator.service.app import create_app
from orchestrator.service.bodies import route_warnings_by_thread
from orchestrator.service.catalogue import read_catalogue
from orchestrator.service.host import Host

_SECONDS_FOR_OPEN_REQUESTS = 5


def serve_forever(
    directory: Path, address: str, port: int, config: Path | None, ray: str | None, log: Callable[[str], None]
) -> None:
    catalogue = read_catalogue(config)
    # Taken out of the environment, so that no oracle's program inherits it.
    given = os.environ.pop("ORCHESTRATOR_TOKEN", "").strip()
    token = given or secrets.token_urlsafe(24)
    _allow_many_files()
    route_warnings_by_thread()
    with lock(directory), _listen(address, port) as listener, cluster_at(ray) as cluster:
        host = Host(directory, catalogue, cluster, log)
        log(
            f"Serving {directory} at "
            f"http://{f'[{address}]' if ':' in address else address}:{listener.getsockname()[1]}"
        )
        if not given:
            print(f"Token: {token}", file=sys.stdout, flush=True)
        settings = uvicorn.Config(
            create_app(host, token),
            log_level="warning",
            access_log=False,
            ws="none",
            timeout_graceful_shutdown=_SECONDS_FOR_OPEN_REQUESTS,
        )
        _Server(settings, host).run([listener])


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, host: Host) -> None:
        super().__init__(config)
        self._host = host

    def handle_exit(self, sig: int, frame: object) -> None:
        """As for a run at a terminal: the first signal winds down, and the second leaves at once."""
        if self.should_exit:
            os._exit(130)
        self.should_exit = self._host.is_closing = True


def _listen(address: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (address, port), family=socket.AF_INET6 if ":" in address else socket.AF_INET, backlog=2048
        )
    except OSError as error:
        raise InputError(
            f"cannot listen on {address}:{port} ({os.strerror(error.errno or 0)}); choose another --port"
        ) from None
    # asyncio leaves Nagle's algorithm on for a socket like this, which adds 40 ms to each reply.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _allow_many_files() -> None:
    """A run at work holds about ten, and the usual soft limit is 1,024."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(
            resource.RLIMIT_NOFILE, (max(soft, min(hard, 10_000) if hard > 0 else 10_000), hard)
        )
