"""`python:module:function`: the user's own function, async or not."""

import importlib
import sys
from operator import attrgetter
from pathlib import Path

from orchestrator import InputError, Oracle, OracleSetup
from orchestrator_workers._options import Options


def create(setup: OracleSetup) -> Oracle:
    setup.parse_options(Options)
    module_name, _, name = setup.target.partition(":")
    if not module_name or not name:
        raise InputError("oracle: write python:MODULE:FUNCTION, such as python:lab:measure for lab.py")
    module_name = module_name.removesuffix(".py").replace("/", ".")
    if str(Path.cwd()) not in sys.path:
        sys.path.insert(0, str(Path.cwd()))
    try:
        module = importlib.import_module(module_name)
    except (Exception, SystemExit) as error:
        is_absent = isinstance(error, ModuleNotFoundError) and module_name.startswith(error.name or "?")
        cause = (
            "it is neither in the working directory nor installed"
            if is_absent
            else f"{type(error).__name__}: {error}"
        )
        if isinstance(error, ModuleNotFoundError):
            cause += "; run from the folder that holds it, or add that folder to PYTHONPATH"
        raise InputError(f"oracle: the module {module_name!r} cannot be imported: {cause}") from None
    try:
        function: Oracle = attrgetter(name)(module)
    except AttributeError:
        where = getattr(module, "__file__", None) or module_name
        raise InputError(f"oracle: {where} has nothing named {name!r}") from None
    if not callable(function):
        raise InputError(f"oracle: {name!r} is not a function")
    return function
