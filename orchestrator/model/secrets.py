"""Keeping secrets out of the texts that are stored: errors, and what programs print.

Always blank a text before cutting it. Half of a secret can no longer be recognised.
"""

import json
import os
import re
from collections.abc import Collection
from urllib.parse import quote

_SECRET_NAME = re.compile(r"TOKEN|SECRET|PASSW|CREDENTIAL|KEY|AUTH(?!OR)", re.IGNORECASE)
_URL_PASSWORD = re.compile(r"(?<=://)[^/@\s]{1,4096}@")
# Shorter values, such as a count of threads, would be found all over an innocent text.
_SHORTEST_SECRET = 6
_SHORTEST_NAMED_SECRET = 4
_LONGEST_TEXT = 1000


def conceal(text: str, variables: Collection[str] = ()) -> str:
    """Blank out the values of these environment variables, and of any with a name such as `API_TOKEN`.

    Credentials in URLs are blanked too.
    """
    forms = set()
    for name, value in os.environ.items():
        if name in variables or _SECRET_NAME.search(name):
            shortest = _SHORTEST_NAMED_SECRET if name in variables else _SHORTEST_SECRET
            for secret in (value.strip(), *map(str.strip, value.splitlines())):
                if len(secret) >= shortest:
                    forms |= {
                        secret,
                        quote(secret, safe="", errors="replace"),
                        repr(secret)[1:-1],
                        json.dumps(secret)[1:-1],
                    }
    # The longest first, since one secret may hold another.
    for form in sorted(forms, key=len, reverse=True):
        text = text.replace(form, "***")
    return _URL_PASSWORD.sub("***@", text)


def describe_error(error: BaseException) -> str:
    """An error as one line of limited length, without secrets, that is safe to store and to show."""
    text = " ".join(conceal(str(error)).encode(errors="replace").decode().split())[:_LONGEST_TEXT]
    if text and type(error).__module__.startswith(("orchestrator.", "orchestrator_workers.")):
        return text
    return f"{type(error).__name__}: {text}" if text else type(error).__name__
