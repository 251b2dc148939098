"""Keeping secrets out of error texts, which reach the journal, the log and the result."""

import os
import re
from urllib.parse import quote

_SECRET_NAME = re.compile(r"TOKEN|SECRET|PASSW|CREDENTIAL|KEY|AUTH(?!OR)", re.IGNORECASE)
_URL_PASSWORD = re.compile(r"(?<=://)[^/@\s]+@")
_SHORTEST_SECRET = 6
_LONGEST_TEXT = 500


def describe_error(error: BaseException) -> str:
    """One safe line: values of environment variables with telling names are blanked out."""
    text = _URL_PASSWORD.sub("***@", str(error))
    for name, value in os.environ.items():
        if len(secret := value.strip()) >= _SHORTEST_SECRET and _SECRET_NAME.search(name):
            for form in (secret, quote(secret, safe="", errors="replace"), repr(secret)[1:-1]):
                text = text.replace(form, "***")
    text = " ".join(text.encode(errors="replace").decode().split())[:_LONGEST_TEXT]
    if text and type(error).__module__.startswith(("orchestrator.", "orchestrator_workers.")):
        return text
    return f"{type(error).__name__}: {text}" if text else type(error).__name__
