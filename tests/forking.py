"""The command line in a real process, without paying for its imports each time.

Starting Python and importing numpy, scipy and pydantic takes longer than most commands do. So a server
imports them once, and forks a child for each command. The docs' tests and `helpers.started` start
from nothing.
"""

import gc
import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(
    [
        "orchestrator.api.solving",
        "orchestrator.cli.terminal",
        "orchestrator.forecast.planning",
        "highspy",
        "networkx",
        "pytest",  # Each child imports the main script again.
        "scipy.optimize",
        "scipy.stats",
    ]
)


def _command_line(words, folder, environment, outputs):
    gc.freeze()  # A search for garbage would copy every page that the child shares with the server.
    from orchestrator.cli import main

    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for descriptor, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY), descriptor)
    sys.argv = ["orchestrator", *words]
    main()


def run_forked(words, environment, timeout):
    with tempfile.NamedTemporaryFile() as out, tempfile.NamedTemporaryFile() as err:
        outputs = [out.name, err.name]
        child = _context.Process(target=_command_line, args=(words, Path.cwd(), environment, outputs))
        child.start()
        try:
            child.join(timeout)
            assert child.exitcode is not None, f"{words} did not end"
        finally:
            child.kill()
        return subprocess.CompletedProcess(
            words, child.exitcode, *(Path(path).read_text() for path in outputs)
        )
