"""Buy only the measurements that tell which items are best.

The names in `__all__` are the whole public interface. Submodules are private, except
`orchestrator.testing`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from orchestrator.api import ask, calibrate, evaluate, plan, report, solve, solve_sync, status, tell
    from orchestrator.formats.files import read_instance, read_readings, read_values, write_instance
    from orchestrator.formats.frames import from_frame
    from orchestrator.formats.graphs import from_networkx, to_networkx
    from orchestrator.model.errors import InputError, InputWarning, StorageError
    from orchestrator.model.instance import Instance, Item
    from orchestrator.model.progress import RunProgress
    from orchestrator.model.query import InDoubtError, Oracle, OracleSetup, Pending, Query, TransientError
    from orchestrator.model.result import Evaluation, Result

__all__ = [
    "Evaluation",
    "InDoubtError",
    "InputError",
    "InputWarning",
    "Instance",
    "Item",
    "Oracle",
    "OracleSetup",
    "Pending",
    "Query",
    "Result",
    "RunProgress",
    "StorageError",
    "TransientError",
    "ask",
    "calibrate",
    "evaluate",
    "from_frame",
    "from_networkx",
    "plan",
    "read_instance",
    "read_readings",
    "read_values",
    "report",
    "solve",
    "solve_sync",
    "status",
    "tell",
    "to_networkx",
    "write_instance",
]

# Names load on first use, so that `orchestrator --help` need not wait for numpy and pydantic.
_HOMES = {
    "api": ("ask", "calibrate", "evaluate", "plan", "report", "solve", "solve_sync", "status", "tell"),
    "formats.files": ("read_instance", "read_readings", "read_values", "write_instance"),
    "formats.frames": ("from_frame",),
    "formats.graphs": ("from_networkx", "to_networkx"),
    "model.errors": ("InputError", "InputWarning", "StorageError"),
    "model.instance": ("Instance", "Item"),
    "model.progress": ("RunProgress",),
    "model.query": ("InDoubtError", "Oracle", "OracleSetup", "Pending", "Query", "TransientError"),
    "model.result": ("Evaluation", "Result"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = found = getattr(import_module(f"{__name__}.{home}"), name)
                return found
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
