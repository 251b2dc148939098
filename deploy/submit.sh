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

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
mkdir "$scratch/upload"

# What .gitignore and .rayignore name stays here, since it may be large or secret, unless an argument names it.
git init --quiet --bare "$scratch/git"
git --git-dir "$scratch/git" --work-tree . ls-files -z --others --exclude-standard \
  --exclude-per-directory .gitignore $([[ -f .rayignore ]] && echo --exclude-from .rayignore) \
  --exclude .venv --exclude venv --exclude __pycache__ > "$scratch/files"

arguments=()
while [[ $# -gt 0 ]]; do
  case $1 in
    --out=*) set -- --out "${1#--out=}" "${@:2}" ;;
    --out)
      # The job's own folder is deleted when it ends, so the answers go beside the journal.
      out=${2:?--out needs a file}
      [[ $out == /* ]] || out=$directory/$(basename -- "$out")
      echo "The answers will be in $out on the head." >&2
      arguments+=(--out "$out")
      shift 2
      ;;
    *)
      for path in "$1" "${1##*=}"; do
        if [[ $path != /* && -e $path ]]; then
          if [[ /$path/ == */../* ]]; then
            echo "$path lies outside the working directory, which is all that is uploaded" >&2
            exit 2
          fi
          [[ -d $path && ! -f $path/journal.sqlite ]] || printf '%s\0' "$path" >> "$scratch/files"
        fi
      done
      arguments+=("$1")
      shift
      ;;
  esac
done
sort --zero-terminated --unique "$scratch/files" |
  tar --create --dereference --exclude .git --null --files-from - | tar --extract --directory "$scratch/upload"
rm -f "$scratch/upload/.rayignore"

RAY_RUNTIME_ENV_IGNORE_GITIGNORE=1 ray job submit --working-dir "$scratch/upload" -- \
  orchestrator run "${arguments[@]}" --dir "$directory" --ray auto
