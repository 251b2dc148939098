"""Warnings that a run gives while there is still time to act on them."""

import asyncio
from functools import reduce
from itertools import islice

from orchestrator.core.problem import add_cost
from orchestrator.model.errors import warn_of_input, warn_without_raising
from orchestrator.model.vocabulary import setting
from orchestrator.runtime.past import Past
from orchestrator.runtime.results import warn_of_doubt
from orchestrator.runtime.run import Run
from orchestrator.strategies.context import Offer
from orchestrator.strategies.planner import LocalPlanner

_EQUAL_VALUES_TO_WARN_OF = 3
_MOST_QUERIES_COUNTED = 10_000


def warn_before_paying(run: Run, past: Past | None) -> None:
    """Warn of settings that are allowed but probably unintended, before a new run sends its first query."""
    if run.is_race and not run.instance.tolerance:
        warn_of_input(
            "tolerance: it is 0, so items with equal means can never be told apart, and are read to the "
            f"limit of {run.state.settings.max_readings:,}. Give the largest difference that does not matter"
        )
    if past is not None:
        past.warn_of_buying_twice(run)
        warn_of_doubt(run)
    budget = run.state.settings.budget
    if budget is not None and (screening := run.findings.screening) is not None and screening.pilot:
        cost = reduce(add_cost, run.problem.cost[screening.needed()].tolist(), 0.0)
        if budget < cost:
            warn_of_input(
                f"budget: the pilot alone costs {cost:g}, and until it is complete only its own groups "
                "are answered"
            )


class LiveWarnings:
    """Watches a running engine for signs of a faulty set-up.

    Each warning is given at most once each time the run is started or resumed, and is also logged.
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        # Equal values suggest that an oracle misreads its output. That cannot happen to a Python function
        # that was passed in or to a replayed table, and in a race equal readings are checked elsewhere.
        self._watches_values = run.state.oracle is not None and not (run.truth or run.is_race)
        self._next_check_at: float = 0
        """The number of settled queries at which `check_concurrency_limit` next does its work."""

    def _warn(self, message: str) -> None:
        if self._run.log is not None:
            self._run.log.emit({"event": "run.warned", "warning": message})
            self._run.log.flush()
        warn_without_raising(message)

    def check_first_values(self) -> None:
        """Warn if the first few values that the oracle has measured are all equal."""
        if not self._watches_values:
            return
        state = self._run.state
        bought = (state.values[query] for query in state.asked if query in state.values)
        if len(first := list(islice(bought, _EQUAL_VALUES_TO_WARN_OF))) < _EQUAL_VALUES_TO_WARN_OF:
            return
        self._watches_values = False
        if len(set(first)) == 1:
            self._warn(
                f"the first {len(first)} values are all {first[0]:g}. If that is unlikely, stop the run: "
                "the oracle may ignore the item, read the wrong number from a log (see `pattern`), or "
                "share a scratch file among copies of a program (see `isolate`). `orchestrator try` shows "
                "what is read"
            )

    async def check_concurrency_limit(self) -> None:
        """Warn if more jobs could be submitted but for `concurrency`. Call this when jobs fill every slot.

        A batch system queues jobs itself, so holding them back here only makes the run take longer.
        """
        run = self._run
        state = self._run.state
        if len(state.settled) < self._next_check_at:
            return
        # Counting the queries that are ready takes a second planner, which is as slow to build as starting
        # the run. So the interval between checks doubles each time.
        self._next_check_at = 2 * len(state.settled) + state.settings.concurrency
        settings = state.settings.model_copy(update={"lookahead": 0, "cover_seconds": 0})
        if state.has_dead_ends:
            settings = settings.model_copy(update={"strategy": run.strategy.after_a_failure})
        offer = Offer([], _MOST_QUERIES_COUNTED, state.spent, settings.budget)
        problem = run.problem
        snapshot = run.snapshot()

        def count_ready() -> int:
            planner = LocalPlanner(problem, settings, snapshot)
            try:
                return len(asyncio.run(planner.propose(offer)).queries)
            finally:
                planner.close()

        if ready := await asyncio.to_thread(count_ready):
            self._next_check_at = float("inf")
            self._warn(
                f"concurrency: {settings.concurrency:,} jobs are out, which is the limit, and {ready:,} "
                "more could be submitted now. To let them queue, resume with "
                f"{setting('concurrency', settings.concurrency + ready)}"
            )
