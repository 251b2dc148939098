#!/usr/bin/env bash
# Submits a run as a Ray job, with the working directory and so the oracle's module.
# Submitting it again resumes it.
#
#   RAY_API_SERVER_ADDRESS=http://127.0.0.1:8265 RAY_AUTH_MODE=token RAY_AUTH_TOKEN=... \
#     deploy/submit.sh /data/runs/screen table.csv --oracle python:lab:measure
set -euo pipefail

if [[ $# -lt 2 || $1 != /* ]]; then
  echo "usage: $0 RUN_DIRECTORY FILE [FLAGS]; the directory is an absolute path on the head's volume" >&2
  exit 2
fi
directory=$1
shift

exec ray job submit --working-dir . -- orchestrator run "$@" --dir "$directory" --ray auto
