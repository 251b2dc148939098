"""Starting or joining Ray."""

import asyncio
import faulthandler
import logging
import math
import os
import socket
import sys
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from orchestrator.cluster.loopback import environment, loopback_variables
from orchestrator.model.errors import InputError, warn_of_input

_CONNECT_SECONDS = 3
_LONGEST_TEMPORARY_FOLDER = 36
_LONGEST_MESSAGE = 600
_open_connections = 0
# Ray is started and ended on this one thread. Off the main thread, Ray installs no handler for SIGTERM and
# blocks no event loop. The thread must last, because Ray's daemons die with the thread that started them.
_ray_thread = ThreadPoolExecutor(1, thread_name_prefix="orchestrator-ray")


@dataclass(frozen=True)
class Cluster:
    """A Ray cluster that this process is connected to. It is embedded if we started it on this machine."""

    is_embedded: bool
    resources: Mapping[str, float]
    """What each query needs, such as CPUs. It is empty if the user gave none."""

    def nodes(self) -> list[dict[str, Any]]:
        import ray

        return [node for node in ray.nodes() if node["Alive"]]

    def cpus(self) -> int:
        return max(1, int(sum(node["Resources"].get("CPU", 0) for node in self.nodes())))

    def needs_of(self, oracle: object) -> dict[str, float]:
        """What one query needs: as given for the run, or as the oracle's `resources` declare."""
        declared = self.resources or getattr(oracle, "resources", None) or {}
        if not isinstance(declared, Mapping):
            raise InputError('resources: expected a mapping, such as {"CPU": 2}')
        needs = {}
        for name, amount in declared.items():
            if (
                not isinstance(amount, int | float)
                or not 0 <= amount < math.inf
                or (amount > 1 and amount % 1)
            ):
                raise InputError(f"resources: {name} must be a whole number, or a fraction below 1")
            needs[name.upper() if name.upper() in ("CPU", "GPU") else name] = float(amount)
        if not any(
            all(node["Resources"].get(name, 0) >= amount for name, amount in needs.items())
            for node in self.nodes()
        ):
            if self.is_embedded:
                raise InputError(f"resources: this machine cannot give one query {needs}")
            warn_of_input(f"no node can give a query {needs}; waiting for one to join")
        return needs


class Connection:
    """A context manager for Ray, plain or async, that leaves the host program's settings alone.

    The address `local` starts a Ray of our own. A Ray that the program has started is used and left
    running.
    """

    def __init__(self, address: str, resources: Mapping[str, float] | None = None) -> None:
        self._address = address
        self._cluster = Cluster(address == "local", resources or {})
        self._is_counted = False
        """Whether this is one of `_open_connections`. The last of them to close shuts Ray down."""

    def __enter__(self) -> Cluster:
        try:
            _ray_thread.submit(self._open).result()
        except BaseException:
            self.__exit__()
            raise
        return self._cluster

    def __exit__(self, *_: object) -> None:
        _ray_thread.submit(self._close).result()

    async def __aenter__(self) -> Cluster:
        try:
            await asyncio.wrap_future(_ray_thread.submit(self._open))
        except BaseException:
            # A start that was cancelled goes on in its thread, and must be undone after it.
            _ray_thread.submit(self._close)
            raise
        return self._cluster

    async def __aexit__(self, *_: object) -> None:
        await asyncio.shield(asyncio.wrap_future(_ray_thread.submit(self._close)))

    def _open(self) -> None:
        global _open_connections
        is_running = "ray" in sys.modules and sys.modules["ray"].is_initialized()
        if is_running and not _open_connections:
            return
        if not is_running:
            with _crash_handling_kept():
                if self._cluster.is_embedded:
                    _start_embedded()
                else:
                    _join(self._address)
        _open_connections += 1
        self._is_counted = True

    def _close(self) -> None:
        global _open_connections
        if self._is_counted:
            self._is_counted = False
            _open_connections -= 1
            if not _open_connections:
                sys.modules["ray"].shutdown(wait_for_processes=True)


@contextmanager
def _crash_handling_kept() -> Iterator[None]:
    """Restore `sys.excepthook`, `faulthandler` and `breakpoint()`, which Ray takes over as it starts."""
    excepthook = sys.excepthook
    had_faulthandler = faulthandler.is_enabled()
    try:
        with environment({"PYTHONBREAKPOINT": os.environ.get("PYTHONBREAKPOINT", "")}):
            yield
    finally:
        sys.excepthook = excepthook
        if not had_faulthandler:
            faulthandler.disable()


def _init(**options: Any) -> None:
    """Start or join Ray without its native handlers for the fatal signals, which include SIGTERM."""
    import ray
    from ray._private import ray_constants

    # Ray reads the environment variable of this name only when it is imported, which the calling program may
    # have done already. So the constant itself is set.
    was_disabled = ray_constants.RAY_DISABLE_FAILURE_SIGNAL_HANDLER
    ray_constants.RAY_DISABLE_FAILURE_SIGNAL_HANDLER = True
    try:
        ray.init(logging_level=logging.ERROR, **options)
    finally:
        ray_constants.RAY_DISABLE_FAILURE_SIGNAL_HANDLER = was_disabled


def _start_embedded() -> None:
    with environment(loopback_variables() | _short_temporary_folder()):
        from ray._private import ray_constants

        if ray_constants.ENABLE_RAY_CLUSTER:
            raise InputError(
                "ray: it was imported before we could confine it to this machine; "
                "import it later, or call ray.init() yourself first"
            )
        try:
            _init(address="local", include_dashboard=False)
        except OSError as error:
            raise InputError(
                f"ray: it cannot start ({_in_one_line(error)}); set RAY_TMPDIR to a short, writable path"
            ) from None


def _short_temporary_folder() -> dict[str, str]:
    """Variables that move Ray's folder to /tmp if TMPDIR is too long for a socket's path (107 bytes)."""
    is_short = len(os.fsencode(os.environ.get("TMPDIR", ""))) <= _LONGEST_TEMPORARY_FOLDER
    return {} if is_short or "RAY_TMPDIR" in os.environ else {"RAY_TMPDIR": "/tmp"}


def _in_one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:_LONGEST_MESSAGE]


def _join(address: str) -> None:
    if "://" in address:
        raise InputError(
            "ray: give HOST:PORT from a node of the cluster; from outside, submit the command as a job"
        )
    if address != "auto":
        _require_reachable(address)
    import ray
    from ray._private.services import canonicalize_bootstrap_address

    try:
        if address == "auto":
            _require_reachable(canonicalize_bootstrap_address("auto") or "")
        _init(address=address)
    except InputError:
        raise
    except (ConnectionError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
        raise InputError(f"ray: cannot join {address!r}: {_in_one_line(error)}") from None


def _require_reachable(address: str) -> None:
    """Raise an InputError at once if nothing listens at the address. Ray itself would retry for minutes."""
    host, _, port = address.rpartition(":")
    if not host or not port.isdecimal() or int(port) > 65535:
        raise InputError(f"ray: {address!r} is not `local`, `auto` or HOST:PORT")
    try:
        socket.create_connection((host.strip("[]"), int(port)), _CONNECT_SECONDS).close()
    except OSError as error:
        raise InputError(
            f"ray: nothing answers at {address} ({error.strerror or error}); is the head running?"
        ) from None
