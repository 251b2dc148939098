"""Requests that are generated from the service's own OpenAPI document."""

import subprocess
import sys
from pathlib import Path

import httpx
from helpers import TOKEN, all_needed, service
from hosted import submit


def test_schemathesis_finds_no_server_error():
    with service(".") as client:
        run = submit(client, instance=all_needed(5).model_dump()).rpartition("/")[2]
        Path("schemathesis.toml").write_text(f'[parameters]\n"path.run" = "{run}"')
        command = [Path(sys.executable).with_name("schemathesis"), "run"]
        command += [str(client.base_url.join("/openapi.json")), "-H", f"Authorization: Bearer {TOKEN}"]
        command += ["-c", "not_a_server_error,response_schema_conformance"]
        command += ["--phases", "coverage,fuzzing", "-n", "25", "--seed", "1"]
        # The stream of events never ends, and cancelling would leave nothing of the run to test.
        command += ["--exclude-path-regex", "events|cancel"]
        done = subprocess.run(command, capture_output=True, text=True, timeout=240)
        assert done.returncode == 0, done.stdout[-5000:]
        assert httpx.get(client.base_url.join("/healthz")).is_success
