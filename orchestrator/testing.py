"""The contract that every oracle keeps, as tests to inherit. It needs pytest, and no plug-in.

class TestMyOracle(OracleContract):
    @pytest.fixture
    def setup_for_oracle(self, my_mock_server):
        my_mock_server.answer_with(self.values)
        return self.make_setup("mine:127.0.0.1")
"""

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
    """Subclass it, with a fixture `setup_for_oracle` whose oracle answers with `values`."""

    values: ClassVar[Mapping[str, float]] = {"a": 1.5, "007": -2.25, "b c/d": 0.0, "$(e) & {id}?é": 1e-7}
    """Override this if the equipment cannot take such ids."""

    def make_setup(self, spec: str, **options: Any) -> OracleSetup:
        items = [
            {"id": name, "lower": value - 1, "upper": value + 1, "meta": {"number": number}}
            for number, (name, value) in enumerate(self.values.items(), 1)
        ]
        return OracleSetup(
            spec=spec, instance=Instance.model_validate({"items": items}), options=options, values=self.values
        )

    def test_it_answers_queries_that_come_at_once(self, setup_for_oracle: OracleSetup) -> None:
        async def ask_all() -> list[object]:
            async with opened(load_oracle(setup_for_oracle)) as oracle:
                return await asyncio.gather(*(_value(oracle, query) for query in _queries(setup_for_oracle)))

        assert asyncio.run(ask_all()) == list(self.values.values())

    def test_a_repeated_query_gets_the_same_value(self, setup_for_oracle: OracleSetup) -> None:
        async def ask_once(attempt: int) -> object:
            async with opened(load_oracle(setup_for_oracle)) as oracle:
                return await _value(oracle, replace(_queries(setup_for_oracle)[0], attempt=attempt))

        assert [asyncio.run(ask_once(attempt)) for attempt in (1, 2)] == [
            next(iter(self.values.values()))
        ] * 2

    def test_a_cancelled_query_does_not_spoil_the_next(self, setup_for_oracle: OracleSetup) -> None:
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
        with pytest.raises(InputError, match="no_such_option"):
            load_oracle(replace(setup_for_oracle, options={**setup_for_oracle.options, "no_such_option": 1}))


def _queries(setup: OracleSetup) -> list[Query]:
    return [Query(item, f"contract-{at}") for at, item in enumerate(setup.instance.items)]


async def _value(oracle: AsyncOracle, query: Query) -> object:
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
