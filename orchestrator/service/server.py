"""The service as a process."""

import os
import secrets
import socket
import sys
import warnings
from collections.abc import Callable
from pathlib import Path

import uvicorn

from orchestrator.launch import cluster_at
from orchestrator.model import vocabulary
from orchestrator.model.errors import InputError, InputWarning
from orchestrator.runtime.lock import lock
from orchestrator.service.app import create_app
from orchestrator.service.catalogue import check_oracles, read_catalogue
from orchestrator.service.connections import protocol_for
from orchestrator.service.host import Host

_SECONDS_FOR_OPEN_REQUESTS = 5
_BACKLOG = 2048
# A connection uses a file descriptor from the moment it is accepted, a little before `connections.py` can
# count it and drop another. Accepting few at a time keeps that excess small.
_ACCEPTED_AT_ONCE = 8


def serve_forever(
    directory: Path, address: str, port: int, config: Path | None, ray: str | None, log: Callable[[str], None]
) -> None:
    catalogue = read_catalogue(config)
    # Taken out of the environment, so that no oracle's program inherits it.
    given = os.environ.pop("ORCHESTRATOR_TOKEN", "").strip()
    token = given or secrets.token_urlsafe(24)
    check_oracles(catalogue, directory, log)
    vocabulary.use("fields")
    # Input warnings quote clients' data, so they are kept out of the operator's terminal. Those of a
    # submission go to its client, and a run's later ones to its log.
    warnings.simplefilter("ignore", InputWarning)
    with lock(directory), _listen(address, port) as listener, cluster_at(ray) as cluster:
        host = Host(directory, catalogue, cluster, log)
        log(
            f"Serving {directory} at "
            f"http://{f'[{address}]' if ':' in address else address}:{listener.getsockname()[1]}"
        )
        log("Open that address in a browser, and sign in with the token. Ctrl-C stops the service.")
        if not given:
            print(f"Token: {token}", file=sys.stdout, flush=True)
        settings = uvicorn.Config(
            create_app(host, token),
            log_level="warning",
            access_log=False,
            ws="none",
            http=protocol_for(token),
            backlog=_ACCEPTED_AT_ONCE,
            timeout_graceful_shutdown=_SECONDS_FOR_OPEN_REQUESTS,
        )
        _Server(settings, host).run([listener])


class _Server(uvicorn.Server):
    """uvicorn's server, with a long queue of waiting connections and our own handling of signals."""

    def __init__(self, config: uvicorn.Config, host: Host) -> None:
        super().__init__(config)
        self._host = host

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        if self.started:
            # asyncio uses one number both for the connections that it accepts at once and for the length of
            # the kernel's queue. The first is to be small, so lengthen the queue again.
            for listener in sockets or ():
                listener.listen(_BACKLOG)

    def handle_exit(self, sig: int, frame: object) -> None:
        """As for a run at a terminal: the first signal winds down, and the second leaves at once."""
        if self.should_exit:
            os._exit(130)
        self.should_exit = True
        self._host.is_closing = True


def _listen(address: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (address, port), family=socket.AF_INET6 if ":" in address else socket.AF_INET, backlog=_BACKLOG
        )
    except OSError as error:
        raise InputError(
            f"cannot listen on {address}:{port} ({os.strerror(error.errno or 0)}); choose another --port"
        ) from None
    # asyncio leaves Nagle's algorithm on for a socket like this, which adds 40 ms to each reply.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
