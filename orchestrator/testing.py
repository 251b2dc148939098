"""Tests that any oracle should pass, for the authors of plug-ins. They need only pytest."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, ClassVar

import pytest

from orchestrator.model.errors import InputError
from orchestrator.model.instance import Instance
from orchestrator.model.query import OracleSetup, Pending, Query, TransientError
from orchestrator.runtime.oracles import AsyncOracle, load_oracle, opened

__all__ = ["OracleContract"]

_MOST_ATTEMPTS = 200


class OracleContract:
    """Inherit from this in a pytest class, to check that a plug-in's oracle behaves as a run expects.

    Give the subclass a fixture named `setup_for_oracle`. It prepares the equipment, or a mock of it, to
    answer with `values`, and returns the result of `make_setup`. pytest then runs the four inherited tests.
    Each takes that fixture, and fails if the oracle breaks the rule in its name.

    Examples:
        >>> import pytest
        >>> from orchestrator.testing import OracleContract
        >>> class TestReplay(OracleContract):
        ...     @pytest.fixture
        ...     def setup_for_oracle(self):
        ...         return self.make_setup("replay")
    """

    values: ClassVar[Mapping[str, float]] = {"a": 1.5, "007": -2.25, "b c/d": 0.0, "$(e) & {id}?é": 1e-7}
    """The value that the oracle must give for each id. The ids are awkward on purpose, to show faulty
    quoting. Override this, with two items or more, if the equipment cannot take them."""

    def make_setup(self, spec: str, **options: Any) -> OracleSetup:
        """Describe the oracle under test, with an item for each of `values`.

        Args:
            spec: The oracle's spec, such as `mine:127.0.0.1`.
            **options: The oracle's own options, whatever their names.

        Returns:
            What the fixture `setup_for_oracle` should return. Each item has `meta["number"]`, from 1, for
                equipment that knows its items by a channel's number.

        Examples:
            >>> from orchestrator.testing import OracleContract
            >>> setup = OracleContract().make_setup("simulated", latency=0.01)
            >>> setup.options, setup.instance.items[1].id, setup.instance.items[1].meta
            ({'latency': 0.01}, '007', {'number': 2})
        """
        items = [
            {"id": name, "lower": value - 1, "upper": value + 1, "meta": {"number": number}}
            for number, (name, value) in enumerate(self.values.items(), 1)
        ]
        return OracleSetup(
            spec=spec, instance=Instance.model_validate({"items": items}), options=options, values=self.values
        )

    def test_it_answers_queries_that_come_at_once(self, setup_for_oracle: OracleSetup) -> None:
        """When all the items are asked for together, each gets its own value."""

        async def ask_all() -> list[object]:
            async with opened(load_oracle(setup_for_oracle)) as oracle:
                return await asyncio.gather(*(_value(oracle, query) for query in _queries(setup_for_oracle)))

        assert asyncio.run(ask_all()) == list(self.values.values())

    def test_a_repeated_query_gets_the_same_value(self, setup_for_oracle: OracleSetup) -> None:
        """A second attempt with the same key, as after a restart, gets the value of the first."""

        async def ask_once(attempt: int) -> object:
            async with opened(load_oracle(setup_for_oracle)) as oracle:
                return await _value(oracle, replace(_queries(setup_for_oracle)[0], attempt=attempt))

        expected = next(iter(self.values.values()))
        assert [asyncio.run(ask_once(attempt)) for attempt in (1, 2)] == [expected, expected]

    def test_a_cancelled_query_does_not_spoil_the_next(self, setup_for_oracle: OracleSetup) -> None:
        """After a query is cancelled, the next gets its own value, and not the late reply to the first."""

        async def cancel_then_ask() -> object:
            first, second, *_ = _queries(setup_for_oracle)
            async with opened(load_oracle(setup_for_oracle)) as oracle:
                abandoned = asyncio.ensure_future(_value(oracle, first))
                await asyncio.sleep(0.001)
                abandoned.cancel()
                with suppress(asyncio.CancelledError):
                    await abandoned
                return await asyncio.wait_for(_value(oracle, second), 60)

        assert asyncio.run(cancel_then_ask()) == list(self.values.values())[1]

    def test_an_unknown_option_is_refused_by_name(self, setup_for_oracle: OracleSetup) -> None:
        """Building the oracle with an unknown option raises an `InputError` that names it."""
        with pytest.raises(InputError, match="no_such_option"):
            load_oracle(replace(setup_for_oracle, options={**setup_for_oracle.options, "no_such_option": 1}))


def _queries(setup: OracleSetup) -> list[Query]:
    return [Query(item, f"contract-{at}") for at, item in enumerate(setup.instance.items)]


async def _value(oracle: AsyncOracle, query: Query) -> object:
    """Call the oracle until it gives a value. Like a run, this waits for jobs and retries faults."""
    for _ in range(_MOST_ATTEMPTS):
        try:
            return await oracle(query)
        except Pending as job:
            query = replace(query, ticket=job.ticket)
            await asyncio.sleep(job.retry_after)
        except TransientError as fault:
            query = replace(query, attempt=query.attempt + 1)
            await asyncio.sleep(fault.retry_after or 0)
    raise AssertionError(f"no value for {query.item.id!r} in {_MOST_ATTEMPTS} calls")
