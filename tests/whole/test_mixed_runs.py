"""One stored run, put through random mixes of everything that can happen to it.

The run is a proof, a screening or a race. A machine and a person take turns on it, through `solve`, `ask`,
`tell` and the service's own path. A `Lab` keeps separate books, and after every step the run must agree
with them. A query is an (id, reading) pair throughout.

For a longer search, raise the numbers in `SEARCH`, and add `derandomize=False`.
"""

import asyncio
import math
import re
import shutil
import sys
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest
from helpers import TRIPPED, all_needed, tripwire
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from whole.questions import Proof, Race, proofs, races, screenings

from orchestrator import (
    InDoubtError,
    InputError,
    Pending,
    TransientError,
    ask,
    solve,
    solve_sync,
    status,
    tell,
)
from orchestrator.model.entries import Sent
from orchestrator.runtime.by_hand import BatchIssuer, record_told
from orchestrator.runtime.results import result_of
from orchestrator.runtime.run import Run

pytestmark = pytest.mark.filterwarnings("ignore::orchestrator.InputWarning")

SEARCH = settings(max_examples=30, stateful_step_count=12)
FAULTS = {"busy": TransientError, "reply lost": InDoubtError, "spilt": RuntimeError}
CALLS = st.lists(
    st.sampled_from(["quick", "slow", "spilt", "crash", "job", "busy", "reply lost"]), min_size=3, max_size=9
)
"""How the oracle's first calls go. The later ones succeed."""
PICKS = st.integers(0, 60)
CORRECTIONS = st.tuples(PICKS, st.sampled_from(["typo", "spilt", "exact", "right"]))
MORE_MONEY = st.sampled_from([0.3, 0.15, 0.05, 0.6, 2, 0, -0.1])
"""As a share of what the whole run may cost."""


def query_of(request):
    return request.item.id, request.reading


def saved_in(result):
    queries = [*result.queries, *result.censored]
    saved = {(query.item, query.reading): query.value for query in queries}
    assert len(saved) == len(queries)
    return saved


def pick(choices, place):
    return sorted(choices)[place % len(choices)]


class Lab:
    """The world outside the run: what it has given the run, and what must not be started again.

    A breach is noted and not raised, since a run would take an oracle's error for a failed item.
    """

    def __init__(self):
        self.given = {}
        self.starts = Counter()
        self.keys = {}
        self.on_the_bench = set()
        self.jobs = set()
        self.cut_off = set()
        self.breaches = []

    def start(self, request, *, holds_doubt):
        query = query_of(request)
        reasons = {
            "the run has its value": query in self.given,
            "a person holds it": query in self.on_the_bench,
            "its job is running": query in self.jobs,
            "it is held in doubt": holds_doubt and query in self.cut_off,
            "it had another key": self.keys.setdefault(query, request.key) != request.key,
            "its key is another's": len(set(self.keys.values())) < len(self.keys),
        }
        self.breaches += [f"{query} was started though {why}" for why, holds in reasons.items() if holds]
        self.cut_off.discard(query)
        self.starts[query] += 1

    def finish(self, query, value):
        """None is a measurement that failed, or a value that is withdrawn."""
        for place in (self.on_the_bench, self.jobs, self.cut_off):
            place.discard(query)
        self.given.pop(query, None)
        if value is not None:
            self.given[query] = value


class MixedRun(RuleBasedStateMachine):
    def __init__(self, question_strategy, reached):
        super().__init__()
        self.question_strategy = question_strategy
        self.reached = reached
        self.met = set()
        self.directory = None
        self.lab = Lab()

    @initialize(
        data=st.data(),
        share=st.sampled_from([0.3, 0.15, 0.6, 0]),
        calls=CALLS,
        charge_retries=st.sampled_from([False, False, True]),
        known=st.lists(PICKS, max_size=2),
        ends_by_hand=st.booleans(),
    )
    def begin(self, data, share, calls, charge_retries, known, ends_by_hand):
        self.question = question = data.draw(self.question_strategy)
        self.ends_by_hand = ends_by_hand
        budget = share * question.full_cost
        self.settings = question.settings | {"budget": budget, "charge_retries": charge_retries, "backoff": 0}
        self.most_spend = budget
        for query in (self.any_query(place) for place in known):
            if query[0] not in question.fixed:
                self.lab.finish(query, question.measure(*query))
        directory = Path(tempfile.mkdtemp(dir="."))
        known = self.by_id(self.lab.given) or None
        solve_sync(question.instance, "manual", directory=directory, known=known, **self.settings)
        self.settings.pop("past", None)
        self.directory = directory
        # As the service does, keep the run and its issuer in memory while others write to the directory.
        self.kept = Run.read(directory)
        self.issuer = BatchIssuer(self.kept)
        asyncio.run(self.work(calls))

    def any_query(self, place):
        reading = 1 + place % 5 if isinstance(self.question, Race) else 1
        return pick(self.question.items, place), reading

    def by_id(self, values):
        if not isinstance(self.question, Race):
            return {name: value for (name, _), value in values.items()}
        readings = {}
        for (name, reading), value in values.items():
            readings.setdefault(name, {})[reading] = value
        return readings

    def changed(self, **changes):
        """Note the settings that are about to change."""
        self.settings |= changes
        if changes.get("budget") is not None:
            self.most_spend = max(changes["budget"], self.result.spent)
        return changes

    def budget_with(self, more):
        return max(0, self.settings["budget"] + more * self.question.full_cost)

    @property
    def holds_doubt(self):
        return self.settings.get("in_doubt") == "hold"

    # With a machine

    async def work(self, calls, **options):
        lab = self.lab
        calls = iter(calls)

        async def oracle(request):
            query = query_of(request)
            call = next(calls, "quick")
            if request.ticket is None:
                lab.start(request, holds_doubt=self.holds_doubt)
                lab.cut_off.add(query)
            if call == "crash":
                running.cancel()
            for _ in range({"slow": 9, "crash": 99}.get(call, 0)):
                await asyncio.sleep(0)
            if call == "job":
                lab.jobs.add(query)
                raise Pending(request.key, 0)
            if call == "busy" or (call == "reply lost" and not self.holds_doubt):
                lab.cut_off.discard(query)
            if call == "spilt":
                lab.finish(query, None)
            if call in FAULTS:
                raise FAULTS[call](call)
            lab.finish(query, value := self.question.measure(*query))
            return value

        before = set(lab.given)
        earlier_jobs = set(lab.jobs)
        running = asyncio.create_task(
            solve(self.question.instance, oracle, directory=self.directory, **options)
        )
        await asyncio.wait([running])
        stored = status(self.directory)
        if running.cancelled():
            self.met.add("a crash")
            # A crash may lose the replies and tickets that were on their way to the disk, and nothing else.
            for query in lab.given.keys() - before - saved_in(stored).keys():
                del lab.given[query]
                lab.cut_off.add(query)
            self.kept.refresh()
            for query in lab.jobs - earlier_jobs:
                if self.kept.request(self.kept.query_of(*query)).ticket is None:
                    lab.jobs.remove(query)
        else:
            assert running.result() == stored
        if lab.given.keys() - before:
            self.met.add("a machine's value")

    @rule(
        more=MORE_MONEY,
        calls=CALLS,
        concurrency=st.integers(1, 4),
        retry_failed=st.booleans(),
        in_doubt=st.sampled_from(["retry", "hold"]),
        retries=st.sampled_from([3, 0]),
        correction=CORRECTIONS | st.none(),
    )
    def resume_with_a_machine(self, more, calls, retry_failed, correction, **changes):
        """It may correct first: Hypothesis leaves rules out of each example, which makes mixes rare."""
        if correction and self.lab.given:
            self.correct_or_withdraw(correction, as_the_service=False)
        self.changed(**changes, budget=self.budget_with(more))
        asyncio.run(self.work(calls, retry_failed=retry_failed, budget=self.settings["budget"], **changes))

    # By hand

    def resume_by_hand(self, **options):
        return solve_sync(self.question.instance, "manual", directory=self.directory, **options)

    @rule(place=PICKS, more=MORE_MONEY, retry_failed=st.booleans())
    def change_the_settings(self, place, more, retry_failed):
        changes = self.question.changes[place % len(self.question.changes)]
        changes = changes | {"budget": self.budget_with(more)}
        try:
            self.resume_by_hand(retry_failed=retry_failed, **changes)
        except InputError as error:
            assert str(error).startswith("past: "), "only too few past groups may refuse a change"
            assert status(self.directory) == self.result
        else:
            self.changed(**changes)
            if changes.get("noise"):  # One model of the noise takes the place of the other.
                self.settings.pop("reading_range", None)

    def ask(self, count, lease, *, as_the_service=False):
        if as_the_service:
            self.kept.acquire()
            with self.kept:
                requests = asyncio.run(self.issuer.hand_out(count, lease)).queries
        else:
            requests = ask(self.directory, count, lease=lease)
        assert len(requests) <= count
        for request in requests:
            self.lab.start(request, holds_doubt=self.holds_doubt)
            if lease:
                self.lab.on_the_bench.add(query_of(request))
        return list(map(query_of, requests))

    def tell(self, told, *, correct=False, as_the_service=False):
        if as_the_service:
            self.kept.acquire()
            with self.kept:
                record_told(self.kept, self.by_id(told), correct=correct)
        else:
            tell(self.directory, self.by_id(told), correct=correct)
        for query, value in told.items():
            self.lab.finish(query, value)

    def outcome_of(self, query, outcome):
        if outcome == "typo":
            value = self.question.exact(*query)
            return value - 2 if value > 2.75 else value + 2  # This stays within a race's range.
        return None if outcome == "spilt" else self.question.measure(*query)

    @rule(
        count=st.sampled_from([3, 1, 30]),
        lease=st.sampled_from([10**6, 0]),
        outcomes=st.lists(st.sampled_from(["right", "typo", "spilt", "later"]), max_size=4),
        as_the_service=st.booleans(),
        more=MORE_MONEY,
    )
    def measure_a_batch(self, count, lease, outcomes, as_the_service, more):
        if self.result.status == "budget":
            self.resume_by_hand(**self.changed(budget=self.budget_with(more)))
        batch = self.ask(count, lease, as_the_service=as_the_service)
        told = {
            query: self.outcome_of(query, outcome)
            for query, outcome in zip(batch, outcomes + ["right"] * count, strict=False)
            if outcome != "later"
        }
        self.tell(told, as_the_service=as_the_service)
        if any(value is not None for value in told.values()):
            self.met.add("a person's value")

    @rule(place=PICKS, is_awaited=st.booleans(), as_the_service=st.booleans())
    def tell_a_value_out_of_turn(self, place, is_awaited, as_the_service):
        awaited = self.lab.starts.keys() - self.lab.given.keys()
        query = pick(awaited, place) if is_awaited and awaited else self.any_query(place)
        if query[0] in self.question.fixed:
            return
        told = {query: self.question.measure(*query)}
        if self.lab.given.get(query, told[query]) == told[query]:
            self.tell(told, as_the_service=as_the_service)
        else:
            with pytest.raises(InputError, match="another value is already recorded"):
                self.tell(told, as_the_service=as_the_service)

    @precondition(lambda self: self.lab.given)
    @rule(correction=CORRECTIONS, as_the_service=st.booleans())
    def correct_or_withdraw(self, correction, as_the_service):
        place, outcome = correction
        query = pick(self.lab.given, place)
        value = self.question.exact(*query) if outcome == "exact" else self.outcome_of(query, outcome)
        self.tell({query: value}, correct=True, as_the_service=as_the_service)

    # What must always hold

    @invariant()
    def the_run_agrees_with_the_lab(self):
        """One invariant, so that the directory is read once a step."""
        self.result = result = status(self.directory)
        self.kept.refresh()
        assert result_of(self.kept) == result
        assert not self.lab.breaches
        assert saved_in(result) == self.lab.given
        self.check_the_spend(result)
        self.check_the_answers(result)
        self.note_what_is_met(result)

    def check_the_spend(self, result):
        question, lab = self.question, self.lab
        assert result.budget == self.settings["budget"]
        assert result.spent <= self.most_spend
        # A query is paid for once it is sent, and a crash may come before the lab has seen it.
        run = self.kept
        sent = Counter(
            (run.item_of(entry.query).id, run.reading_of(entry.query))
            for entry in run.stored_entries()
            if type(entry) is Sent
        )
        assert lab.starts <= sent

        def price(queries):
            return sum(question.items[name].cost for name, _ in queries)

        if self.settings["charge_retries"]:
            assert price(lab.starts.elements()) - 1e-9 <= result.spent <= price(sent.elements()) + 1e-9
        else:
            assert result.spent == pytest.approx(price(sent))
            for query in [*result.queries, *result.censored]:
                assert query.cost == price(sent.keys() & {(query.item, query.reading)})
        assert {name for name, _ in sent.keys() - lab.given.keys()} == {*result.pending, *result.failed}
        if isinstance(question, Proof) and result.guarantee.holds and self.is_as_the_paper_assumes():
            assert result.spent <= result.guarantee.factor * question.optimum + 1e-9

    def is_as_the_paper_assumes(self):
        """Whether `Case.optimum` is the optimum that the guarantee speaks of."""
        question = self.question
        measures_answers = self.settings.get("measure_winners") or question.instance.within is not None
        has_typos = any(value != question.exact(*query) for query, value in self.lab.given.items())
        return question.keeps_its_bounds() and not measures_answers and not has_typos

    def check_the_answers(self, result):
        groups = self.question.instance.groups
        assert sorted([*result.answer, *result.open]) == sorted(groups)
        assert all(
            len(set(answer) & set(groups[name])) == len(answer) for name, answer in result.answer.items()
        )
        assert (result.status == "solved") == (not result.open)
        self.question.judge(result, self.lab.given, self.settings)
        if not isinstance(self.question, Proof):
            words = f"{result.message} {result.guarantee.statement} {result._repr_html_()}"
            assert not re.search(r"(?<!not )\bproven\b", words)

    def note_what_is_met(self, result):
        signs = {
            "a result beyond the range": result.censored,
            "a spent budget": result.status == "budget",
            "a correction": any(change.new is not None for change in result.corrections),
            "a withdrawal": any(change.new is None for change in result.corrections),
            "a threshold": result.screening and result.screening.at_least and result.answer,
            "a failure": result.failed and result.faults,
        }
        self.met |= {name for name, is_met in signs.items() if is_met}

    # The end

    def teardown(self):
        if self.directory is None or sys.exception() is not None:
            return
        self.reached.append(self.met.copy())
        self.finish()
        if self.result.status == "blocked":
            # Only a wider assay can decide such a group, so the run must name the results that it means.
            assert "needs more than these results say" in self.result.message
            self.question = replace(self.question, assay_range=(-math.inf, math.inf))
            self.finish()
        assert self.result.status == "solved" or self.is_a_race_at_its_limit()
        shutil.rmtree(self.directory)

    def is_a_race_at_its_limit(self):
        """Scores with a stated range need hundreds of readings to settle a tie, which would take too long."""
        return self.result.status == "inconclusive" and "reading_range" in self.settings

    def finish(self):
        """Do what the manual advises: mend the typos, return what is out, lift the limits and try again."""
        lab = self.lab
        self.tell({query: self.question.measure(*query) for query in lab.given}, correct=True)
        self.tell({query: self.question.measure(*query) for query in lab.on_the_bench})
        limits = {"max_readings": 30} if isinstance(self.question, Race) else {}
        changes = self.changed(budget=None, in_doubt="retry", concurrency=64, **limits)
        self.most_spend = math.inf
        if self.ends_by_hand:
            self.resume_by_hand(retry_failed=True, **changes)
            # `ask` never hands out a job. One whose reply a crash has lost is in `cut_off`.
            self.tell({query: self.question.measure(*query) for query in lab.jobs | lab.cut_off})
            while batch := self.ask(64, 10**6, as_the_service=True):
                self.tell({query: self.question.measure(*query) for query in batch}, as_the_service=True)
        else:
            asyncio.run(self.work([], retry_failed=True, **changes))
        self.the_run_agrees_with_the_lab()


@pytest.mark.parametrize("questions", [proofs, screenings, races])
def test_a_run_keeps_its_promises_through_any_mix_of_events(questions):
    reached = []
    run_state_machine_as_test(lambda: MixedRun(questions(), reached), settings=SEARCH)
    assert max(map(len, reached)) >= 4, "no run met a real mix of events"


def test_the_tripwire_is_noticed_although_the_run_swallows_its_error():
    assert solve_sync(all_needed(2), tripwire).status == "blocked"
    assert len(TRIPPED) == 2
    TRIPPED.clear()
