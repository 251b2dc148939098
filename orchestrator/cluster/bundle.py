"""An oracle, packed with the user's own source files for a process on another machine."""

import atexit
import os
import pickle
import shutil
import site
import sys
import sysconfig
import tempfile
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Self

from orchestrator.model.errors import InputError
from orchestrator.model.query import Oracle, OracleSetup, Query, query_folder
from orchestrator.runtime.oracles import load_oracle
from orchestrator.runtime.run import holds_a_run

_MOST_SOURCE_BYTES = 32 * 2**20
_OUR_PACKAGES = ("orchestrator", "orchestrator_workers")


@dataclass(frozen=True)
class OracleBundle:
    """All that a Ray worker needs to rebuild the driver's oracle. `of` packs it, and `unpack` rebuilds it."""

    oracle: bytes
    """The pickled oracle or its setup. It stays as bytes until the sources that it refers to can be
    imported."""
    sources: dict[Path, dict[Path, bytes]]
    """For each folder that modules are imported from, its files."""
    working_directory: Path
    home: str
    directory: Path | None
    """The run's, for an oracle that may keep files there."""

    @classmethod
    def of(cls, oracle: Oracle | OracleSetup) -> Self:
        from ray import cloudpickle

        try:
            packed = cloudpickle.dumps(oracle)
        except Exception as error:
            raise InputError(
                f"oracle: it cannot be sent to Ray ({error}); name it as python:MODULE:FUNCTION"
            ) from None
        return cls(
            packed,
            _own_sources(),
            Path.cwd(),
            str(Path.home()),
            oracle.directory if isinstance(oracle, OracleSetup) else None,
        )

    def unpack(self) -> Oracle:
        if (
            Path(os.environ.get("HOME", ""), "ray_bootstrap_config.yaml").exists()
            and Path(self.home).is_dir()
        ):
            # An embedded Ray runs with a scratch HOME (see `loopback.py`). The oracle needs the real one.
            os.environ["HOME"] = self.home
        with suppress(OSError):
            os.chdir(self.working_directory)
        # The oracle's loader puts the working directory first on the path unless it is there already. Adding
        # it last keeps it from hiding the bundled sources.
        sys.path.append(str(Path.cwd()))
        sys.path[:0] = [str(_importable(root, files)) for root, files in self.sources.items()]
        oracle: Oracle | OracleSetup = pickle.loads(self.oracle)
        if not isinstance(oracle, OracleSetup):
            return oracle
        return load_oracle(replace(oracle, directory=self.stand_in_directory() or self.directory))

    def stand_in_directory(self) -> Path | None:
        """A scratch folder for the oracle's files, if this machine lacks the run's directory."""
        return None if self.directory is None else _stand_in_for(self.directory)

    def take_files(self, query: Query) -> dict[Path, bytes]:
        """Remove a query's scratch folder. Returns its text files, by the paths they get on the driver."""
        stand_in = self.stand_in_directory()
        assert stand_in is not None and self.directory is not None
        folder = query_folder(stand_in, query)
        files = {
            self.directory / path.relative_to(stand_in): path.read_bytes()
            for path in (*folder.glob("*.txt"), *folder.glob("*/*.txt"))
        }
        shutil.rmtree(folder, ignore_errors=True)
        return files


@cache
def _stand_in_for(directory: Path) -> Path | None:
    if holds_a_run(directory):
        return None
    scratch = Path(tempfile.mkdtemp(prefix="orchestrator-outputs-"))
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    return scratch


def _importable(root: Path, files: dict[Path, bytes]) -> Path:
    """A folder from which these source files can be imported.

    That is `root` if this machine has the same files there, so that data files beside them are found too.
    Otherwise it is a temporary copy.
    """
    with suppress(OSError):
        if all((root / name).read_bytes() == text for name, text in files.items()):
            return root
    copy = Path(tempfile.mkdtemp(prefix="orchestrator-sources-"))
    atexit.register(shutil.rmtree, copy, ignore_errors=True)
    for name, text in files.items():
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        (copy / name).write_bytes(text)
    return copy


def _own_sources() -> dict[Path, dict[Path, bytes]]:
    """The user's own source files: those of imported modules that are not installed, and their neighbours."""
    installed = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    wanted: dict[Path, set[Path]] = {}
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        top = name.partition(".")[0]
        if not isinstance(file, str) or not file.endswith(".py") or top in _OUR_PACKAGES:
            continue
        path = Path(file).absolute()
        depth = name.count(".") + (path.name == "__init__.py")
        if depth >= len(path.parents) or any(path.is_relative_to(folder) for folder in installed):
            continue
        root = path.parents[depth]
        if root not in wanted:
            wanted[root] = set(root.glob("*.py"))
        if depth and path not in wanted[root]:
            wanted[root].update((root / top).rglob("*.py"))
    if sum(path.stat().st_size for paths in wanted.values() for path in paths) > _MOST_SOURCE_BYTES:
        raise InputError("oracle: its source files exceed 32 MiB; install them on the cluster as a package")
    return {
        root: {path.relative_to(root): path.read_bytes() for path in paths} for root, paths in wanted.items()
    }
