"""The environment in which an embedded Ray stays on this machine.

Left to itself, Ray listens on every interface, finds its own address through a public DNS server
and probes cloud metadata addresses, even with usage statistics off.
"""

import atexit
import os
import secrets
import shutil
import site
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path


@cache
def loopback_variables() -> dict[str, str]:
    """The environment variables that keep Ray on this machine. They must be set before `import ray`."""
    # This file in the daemons' home is the only thing that makes them skip the metadata probes.
    home = Path(tempfile.mkdtemp(prefix="orchestrator-ray-"))
    atexit.register(shutil.rmtree, home, ignore_errors=True)
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    return {
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "disabled",
        "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "HOME": str(home),
        "PYTHONUSERBASE": site.getuserbase(),
    }


@contextmanager
def environment(variables: Mapping[str, str]) -> Iterator[None]:
    """Set environment variables for the length of a block, so that processes started in it inherit them."""
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value
