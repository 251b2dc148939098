"""A program with its arguments, as `command:` and `slurm:` take it."""

import re
import shlex
import shutil
import warnings
from pathlib import Path

from orchestrator import InputError, InputWarning, OracleSetup, Query
from orchestrator_workers import _template

_QUOTED = re.compile(r"""\\.|'[^']*'|"(?:\\.|[^"\\])*\"""", re.DOTALL)
# A pipe or a redirection that starts a word is surely meant for a shell.
_SHELL_SYNTAX = re.compile(r"(?<!\S)(\|+|[\d&]?>+|<+(?!\S)|&&)")
# These may be too, but programs also take arguments such as `pH<7` and `CC>>CO`. A lone & or ; inside a word,
# as in a URL, is left alone.
_LIKELY_SHELL_SYNTAX = re.compile(r"[|<>]+|&&|[&;](?!\S)")
# Without this, a pipe hides that the program at its start has crashed.
_PIPEFAIL = "set -o pipefail; "


class CommandLine:
    """A command's template, checked against the table and filled in for each query.

    It is split into words before it is filled in, so that no cell of a table can add an argument.
    """

    def __init__(self, setup: OracleSetup) -> None:
        kind = setup.spec.partition(":")[0]
        try:
            self._words = shlex.split(setup.target)
        except ValueError as error:
            raise InputError(f"oracle: the command cannot be split into words: {error}") from None
        if not self._words:
            raise InputError(f"oracle: write {kind}:PROGRAM ARGUMENTS, such as '{kind}:./measure {{id}}'")
        _check_for_shell_syntax(kind, setup.target)
        _template.check(self._words, setup.instance, also=["cwd"])
        if _template.names_in(self._words[:1]):
            raise InputError("oracle: a table may fill in a command's arguments, but not the program")
        self._cwd = Path.cwd()
        self.is_found = shutil.which(_template.fill(self._words[0], {})) is not None
        self.program = self._words[0]

    def _fields(self, query: Query) -> dict[str, object]:
        return {"cwd": self._cwd, **_template.fields_of(query)}

    def arguments(self, query: Query) -> list[str]:
        """The words to run. A relative path to the program is made absolute, to work from any folder."""
        program, *rest = (_template.fill(word, self._fields(query)) for word in self._words)
        return [str(self._cwd / program) if "/" in program else program, *rest]

    def for_a_script(self, query: Query) -> str:
        """The command quoted for `sh`. Variables are not filled in, so the script holds no secret."""
        words = [_template.fill_for_a_shell(word, self._fields(query)) for word in self._words]
        program = _template.fill(self._words[0], {})
        if "/" in program and not program.startswith("/"):
            words[0] = shlex.quote(f"{self._cwd}/") + words[0]
        return " ".join(words)


def _check_for_shell_syntax(kind: str, command: str) -> None:
    unquoted = _QUOTED.sub("x", _template.replace_fields(command, lambda _: "x"))
    sure = _SHELL_SYNTAX.search(unquoted)
    if (syntax := sure or _LIKELY_SHELL_SYNTAX.search(unquoted)) is None:
        return
    message = (
        f"oracle: the command runs without a shell, so {syntax[0]!r} would reach the program as an "
        "argument. If that is meant, put it in quotes. For a shell, give this oracle, in which a "
        f"table's cells stay text:\n  {_for_a_terminal(f'{kind}:{_through_a_shell(command)}')}"
    )
    if sure:
        raise InputError(message)
    warnings.warn(message, InputWarning, stacklevel=2)


def _through_a_shell(command: str) -> str:
    """The command rewritten to run under bash, to suggest to a user who wrote shell syntax.

    Fields become the script's arguments, so that the shell never runs a cell's text. If a field stands within
    quotes, that cannot be done safely, and a general example is given instead.
    """
    fields: list[str] = []

    def parameter(field: str) -> str:
        if field not in fields:
            fields.append(field)
        number = fields.index(field) + 1
        return f'"${number}"' if number < 10 else f'"${{{{{number}}}}}"'

    if any(_template.names_in([quoted]) for quoted in _QUOTED.findall(command)):
        return f"""bash -c '{_PIPEFAIL}./measure "$1" | tail -1' sh {{id}}"""
    script = _template.replace_fields(command, parameter)
    words = [f'"{field}"' if " " in field else field for field in fields]
    return " ".join(["bash -c", shlex.quote(_PIPEFAIL + script), "sh", *words])


def _for_a_terminal(text: str) -> str:
    """Quote a text for a shell, in double quotes, since it already holds single ones."""
    return '"' + re.sub(r'(["$`\\])', r"\\\1", text) + '"'
