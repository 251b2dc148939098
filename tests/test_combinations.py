"""Every feature at once, over many sittings of one stored run."""

import asyncio
import random
import shutil
import tempfile
from dataclasses import replace

import pytest
from brute import draw
from helpers import tripwire
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from orchestrator import TransientError, ask, solve, status, tell

PAPER = ["hop", "mandatory", "sorting", "witness", "trusting"]


class Sittings(RuleBasedStateMachine):
    directory, has_typos = None, False

    @initialize(
        seed=st.integers(0, 10**6),
        strategy=st.sampled_from(["guarded", "guarded", "guarded", "leftmost", "exhaustive", *PAPER]),
        gamma=st.sampled_from([2, 2.5, 3]),
        stray=st.booleans(),
    )
    def begin(self, seed, strategy, gamma, stray):
        fixed = {"goal": "sort", "groups": "one"} if strategy == "sorting" else {}
        self.case, self.rng = draw(seed, beyond_the_paper=strategy not in PAPER, **fixed), random.Random(seed)
        if stray:
            self.case = replace(
                self.case, values=[x + self.rng.choice([0, 0, -3, 3]) for x in self.case.values]
            )
        self.directory, self.truth = tempfile.mkdtemp(), dict(self.case.named_values)
        self.bought, self.keys, self.budget = set(), {}, 0
        asyncio.run(
            solve(
                self.case.instance,
                tripwire,
                directory=self.directory,
                strategy=strategy,
                gamma=gamma,
                budget=0,
                backoff=0,
            )
        )

    def note(self, queries):
        for query in queries:
            assert self.keys.setdefault(query.item.id, query.key) == query.key
            self.bought.add(int(query.item.id))

    async def sitting(self, crash_after, flakiness, **options):
        recorded, calls = {query.item for query in status(self.directory).queries}, []

        async def oracle(query):
            calls.append(query)
            if len(calls) == crash_after:
                running.cancel()
            for _ in range(self.rng.randrange(6)):
                await asyncio.sleep(0)
            if self.rng.random() < flakiness:
                raise self.rng.choice([TransientError("busy"), RuntimeError("lost")])
            return self.truth[query.item.id]

        running = asyncio.create_task(
            solve(self.case.instance, oracle, directory=self.directory, budget=self.budget, **options)
        )
        await asyncio.wait([running])
        self.note(calls)
        assert recorded.isdisjoint(query.item.id for query in calls)
        return None if running.cancelled() else running.result()

    @rule(
        more=st.sampled_from([0, 1, 3, 50]),
        crash_after=st.sampled_from([None, 1, 2, 3]),
        flakiness=st.sampled_from([0, 0, 0.4]),
        concurrency=st.integers(1, 4),
        retry_failed=st.booleans(),
    )
    def resume(self, more, crash_after, flakiness, concurrency, retry_failed):
        self.budget += more
        asyncio.run(self.sitting(crash_after, flakiness, concurrency=concurrency, retry_failed=retry_failed))

    @rule(count=st.integers(1, 3), typo=st.sampled_from([0, 0, 2]))
    def measure_by_hand(self, count, typo):
        self.note(queries := ask(self.directory, count))
        tell(self.directory, {query.item.id: self.truth[query.item.id] + typo for query in queries})
        self.has_typos |= bool(typo and queries)

    @precondition(lambda self: self.has_typos)
    @rule()
    def correct(self):
        told = {query.item: self.truth[query.item] for query in status(self.directory).queries}
        assert tell(self.directory, told, correct=True).corrections
        self.has_typos = False

    @rule()
    def withdraw(self):
        if answered := status(self.directory).queries:
            assert tell(self.directory, {self.rng.choice(answered).item: None}, correct=True).failed

    @invariant()
    def the_books_are_right(self):
        result = status(self.directory)
        self.case.check_answers(result)
        sent = self.bought | set(map(int, result.pending))
        assert result.spent == pytest.approx(self.case.cost(sent))
        assert result.spent <= self.budget
        if result.guarantee.holds and self.truth == values_inside(self.case) and not self.has_typos:
            assert result.spent <= result.guarantee.factor * self.case.optimum() + 1e-9

    def teardown(self):
        if self.directory is not None:
            self.budget = 1000
            result = asyncio.run(self.sitting(None, 0, retry_failed=True))
            shutil.rmtree(self.directory)
            self.case.check_answers(result)
            assert result.status == "solved"


def values_inside(case):
    """The values that keep within their bounds."""
    return {
        str(v): x
        for v, (x, (lo, hi)) in enumerate(zip(case.values, case.intervals, strict=True))
        if lo < x < hi or lo == x == hi
    }


TestSittings = Sittings.TestCase
TestSittings.settings = settings(max_examples=80, stateful_step_count=8)
