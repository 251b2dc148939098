"""Naming a setting in a message, in the way that the message's reader would give it.

One setting is a flag at the command line, a keyword in Python and a field in the service. The command
line and the service each own their process, and choose their form as it starts. Everywhere else the
reader is a Python program.
"""

import json
import shlex
from typing import Literal

Interface = Literal["flags", "keywords", "fields"]
_interface: Interface = "keywords"


def use(interface: Interface) -> None:
    """Word every later message of this process for that interface."""
    global _interface
    _interface = interface


def worded(*, flags: str, keywords: str, fields: str) -> str:
    """Choose the text for this process's interface, where advice differs by more than a setting's name."""
    return {"flags": flags, "keywords": keywords, "fields": fields}[_interface]


def setting(name: str, value: object = None) -> str:
    """A setting as its reader would give it: `--max-readings 50`, `max_readings=50`, or the name alone."""
    flag = name.replace("_", "-")
    if value is None:
        return worded(flags=f"--{flag}", keywords=f"`{name}`", fields=f"`{name}`")
    if isinstance(value, bool):
        as_flag = f"--{flag}" if value else f"--no-{flag}"
        as_field = f"`{name}`" if value else f"`{name}` off"
        return worded(flags=as_flag, keywords=f"{name}={value}", fields=as_field)
    text = ":".join(map(str, value)) if isinstance(value, tuple) else str(value)
    return worded(
        flags=f"--{flag} {shlex.quote(text)}", keywords=f"{name}={value!r}", fields=f"`{name}` {text}"
    )


def column_setting(ours: str, header: str, flag: str = "column") -> str:
    """How to say that the user's column `header` is the one that we call `ours`."""
    return worded(
        flags=f"--{flag} {ours}={shlex.quote(header)}",
        keywords=f"columns={json.dumps({ours: header}, ensure_ascii=False)}",
        fields=f"`column` {ours}={header}",
    )


def as_a_correction() -> str:
    """The end of a sentence that starts "tell the value"."""
    return worded(flags="with --correct", keywords="with correct=True", fields="as a correction")


def from_this_run(directory: object = None) -> str:
    """The end of a sentence that starts "start a new run": how to give the new run this one's values."""
    named = None if directory is None else f"with {setting('known', str(directory))}"
    return worded(
        flags=named or "with --known and this run's directory",
        keywords=named or "with this run's result as `known`",
        fields="with this one in `known_runs`",
    )
