"""What a strategy's coroutine may await.

A strategy never touches an event loop. Its *driver*, such as `LocalPlanner`, resumes it by calling the
coroutine's `send` method. So a strategy can outlive the loop that last drove it: the service keeps one
between requests, on whichever thread serves them.

The coroutine yields None to wait, or a list of slow searches for its driver to run in threads.
"""

import types
from collections.abc import Callable, Coroutine, Generator, Sequence
from typing import Any, TypeVar

T = TypeVar("T")
Searches = Sequence[Callable[[], Any]]
Steps = Coroutine[Any, Any, None]


@types.coroutine
def until_resumed() -> Generator[None, Any, Any]:
    """Give control to the driver. Returns what the driver sends back."""
    return (yield None)


@types.coroutine
def in_threads(searches: Sequence[Callable[[], T]]) -> Generator[Searches, list[T], list[T]]:
    """Have the driver run slow searches side by side, off its event loop."""
    return (yield searches)
