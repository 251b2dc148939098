"""One stored run, driven through every way in: the engine, `ask`, `tell` and the service's own path."""

import asyncio
import random
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import pytest
from brute import draw
from helpers import TRIPPED, all_needed, tripwire
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from orchestrator import Pending, TransientError, ask, solve, solve_sync, status, tell
from orchestrator.runtime.by_hand import Desk, take_back
from orchestrator.runtime.results import result_of
from orchestrator.runtime.run import Run

pytestmark = pytest.mark.filterwarnings("ignore::orchestrator.InputWarning")
PAPER = ["hop", "mandatory", "sorting", "witness", "trusting"]


class Lab:
    """The world outside the run: who holds which item, and what must therefore not be started again.

    A breach is noted and not raised, since a run would take an oracle's error for a failed item.
    """

    def __init__(self):
        self.keys, self.breaches = {}, []
        self.on_the_bench, self.jobs, self.cut_off = set(), set(), set()

    def start(self, query, *, recorded, holds_doubt):
        name = query.item.id
        reasons = {
            "its value is recorded": name in recorded,
            "a person holds it": name in self.on_the_bench,
            "its job is running": name in self.jobs,
            "it is held in doubt": holds_doubt and name in self.cut_off,
            "it had another key": self.keys.setdefault(name, query.key) != query.key,
        }
        self.breaches += [f"{name} was started though {reason}" for reason, holds in reasons.items() if holds]
        self.cut_off.discard(name)

    def settle(self, names):
        for place in (self.on_the_bench, self.jobs, self.cut_off):
            place.difference_update(names)


class EveryWayIn(RuleBasedStateMachine):
    directory, has_typos, holds_doubt, budget = None, False, False, 0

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
        self.directory, self.truth, self.lab = Path(tempfile.mkdtemp()), self.case.named_values, Lab()
        options = {"strategy": strategy, "gamma": gamma, "budget": 0, "backoff": 0}
        solve_sync(self.case.instance, tripwire, directory=self.directory, **options)
        # As the service does, keep the run and its desk in memory while others write to the directory.
        self.kept = Run.read(self.directory)
        self.desk = Desk(self.kept)

    def recorded(self):
        return {query.item for query in status(self.directory).queries}

    async def work(self, crash_after, flakiness, **options):
        lab, recorded, calls = self.lab, self.recorded(), []

        async def oracle(query):
            name = query.item.id
            if query.ticket is None:
                lab.start(query, recorded=recorded, holds_doubt=self.holds_doubt)
            calls.append(query)
            if len(calls) == crash_after:
                running.cancel()
            try:
                for _ in range(self.rng.randrange(6)):
                    await asyncio.sleep(0)
            except asyncio.CancelledError:
                lab.cut_off.add(name)
                raise
            if self.rng.random() < flakiness:
                trouble = self.rng.choice([TransientError("busy"), RuntimeError("lost"), Pending(name, 0)])
                if isinstance(trouble, RuntimeError):
                    lab.settle([name])
                elif isinstance(trouble, Pending):
                    lab.jobs.add(name)
                raise trouble
            lab.settle([name])
            return self.truth[name]

        options |= {"budget": self.budget, "in_doubt": "hold" if self.holds_doubt else "retry"}
        running = asyncio.create_task(solve(self.case.instance, oracle, directory=self.directory, **options))
        await asyncio.wait([running])
        return None if running.cancelled() else running.result()

    @rule(
        more=st.sampled_from([0, 1, 3, 50]),
        crash_after=st.sampled_from([None, 1, 2, 3]),
        flakiness=st.sampled_from([0, 0.4, 0.7]),
        concurrency=st.integers(1, 4),
        retry_failed=st.booleans(),
        holds_doubt=st.booleans(),
    )
    def resume(self, more, crash_after, flakiness, concurrency, retry_failed, holds_doubt):
        self.budget += more
        self.holds_doubt = holds_doubt
        asyncio.run(self.work(crash_after, flakiness, concurrency=concurrency, retry_failed=retry_failed))

    @rule(count=st.integers(1, 3), lease=st.sampled_from([0, 10**6]), as_the_service=st.booleans())
    def take_a_batch(self, count, lease, as_the_service):
        recorded = self.recorded()
        if as_the_service:
            self.kept.acquire()
            with self.kept:
                queries = asyncio.run(self.desk.hand_out(count, lease)).queries
        else:
            queries = ask(self.directory, count, lease=lease)
        for query in queries:
            self.lab.start(query, recorded=recorded, holds_doubt=self.holds_doubt)
            if lease:
                self.lab.on_the_bench.add(query.item.id)

    def tell(self, told, *, as_the_service=False):
        self.lab.settle(told)
        if as_the_service:
            self.kept.acquire()
            with self.kept:
                take_back(self.kept, told)
        else:
            tell(self.directory, told)

    @rule(outcome=st.sampled_from(["right", "right", "typo", "spilt"]), as_the_service=st.booleans())
    def tell_what_is_awaited(self, outcome, as_the_service):
        names = status(self.directory).pending[:2]
        told = {
            name: None if outcome == "spilt" else self.truth[name] + 2 * (outcome == "typo") for name in names
        }
        self.tell(told, as_the_service=as_the_service)
        self.has_typos |= bool(outcome == "typo" and names)

    @rule(as_the_service=st.booleans())
    def tell_any_value(self, as_the_service):
        item = self.rng.choice(self.case.instance.items)
        if item.lower < item.upper and item.id not in self.recorded():
            self.tell({item.id: self.truth[item.id]}, as_the_service=as_the_service)

    @precondition(lambda self: self.has_typos)
    @rule()
    def correct(self):
        assert tell(
            self.directory, {name: self.truth[name] for name in self.recorded()}, correct=True
        ).corrections
        self.has_typos = False

    @rule()
    def withdraw(self):
        if answered := sorted(self.recorded()):
            tell(self.directory, {(name := self.rng.choice(answered)): None}, correct=True)
            assert name not in self.recorded()

    @invariant()
    def nothing_is_bought_twice(self):
        assert not self.lab.breaches
        assert not TRIPPED

    @invariant()
    def the_books_are_right(self):
        result = status(self.directory)
        self.case.check_answers(result)
        paid = {*result.pending, *result.failed, *(query.item for query in result.queries if query.cost)}
        assert self.lab.keys.keys() <= paid
        assert result.spent == pytest.approx(self.case.cost(map(int, paid)))
        assert result.spent <= self.budget
        if result.guarantee.holds and self.truth == values_inside(self.case) and not self.has_typos:
            assert result.spent <= result.guarantee.factor * self.case.optimum() + 1e-9

    @invariant()
    def a_run_kept_in_memory_agrees_with_one_read_afresh(self):
        self.kept.refresh()
        assert result_of(self.kept) == status(self.directory)

    def teardown(self):
        if self.directory is not None:
            self.tell({name: self.truth[name] for name in self.lab.on_the_bench})
            self.budget, self.holds_doubt = 1000, False
            result = asyncio.run(self.work(None, 0, retry_failed=True))
            shutil.rmtree(self.directory)
            self.case.check_answers(result)
            assert (result.status, self.lab.breaches) == ("solved", [])


def values_inside(case):
    """The values that keep within their bounds."""
    return {
        str(v): x
        for v, (x, (lo, hi)) in enumerate(zip(case.values, case.intervals, strict=True))
        if lo < x < hi or lo == x == hi
    }


TestEveryWayIn = EveryWayIn.TestCase
TestEveryWayIn.settings = settings(max_examples=100, stateful_step_count=10)


def test_the_tripwire_is_noticed_although_the_run_swallows_its_error():
    assert solve_sync(all_needed(2), tripwire).status == "blocked"
    assert len(TRIPPED) == 2
    TRIPPED.clear()
