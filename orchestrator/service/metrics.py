"""Prometheus metrics. The counters start from 0 with each process."""

from collections import Counter as Tally
from collections.abc import Callable, Iterable
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest

from orchestrator.model import entries
from orchestrator.model.result import Status

_SECONDS = (0.01, 0.1, 1, 10, 60, 600, 3600, 6 * 3600, 24 * 3600, 7 * 24 * 3600)


class Metrics:
    """The figures behind `/metrics`: queries, spend, retries, reply times and runs."""

    def __init__(self) -> None:
        registry = CollectorRegistry()
        self._registry = registry
        self._queries = Counter(
            "orchestrator_queries", "Queries that ended.", ["oracle", "outcome"], registry=registry
        )
        self._spend = Counter(
            "orchestrator_spend", "Cost of the queries sent.", ["oracle"], registry=registry
        )
        self._retries = Counter(
            "orchestrator_retries", "Transient faults that were retried.", ["oracle"], registry=registry
        )
        self._latency = Histogram(
            "orchestrator_query_seconds",
            "Time to an answer.",
            ["oracle"],
            registry=registry,
            buckets=_SECONDS,
        )
        self._in_flight = Gauge("orchestrator_in_flight", "Queries sent and awaited.", registry=registry)
        self._runs = Gauge("orchestrator_runs", "Runs by status.", ["status"], registry=registry)

    def observer(self, oracle: str) -> Callable[[entries.Entry], None]:
        """A function for `Run.observer`, which counts a run's entries under this oracle's name."""
        answered = self._queries.labels(oracle, "answered")
        failed = self._queries.labels(oracle, "failed")
        spend = self._spend.labels(oracle)
        retries = self._retries.labels(oracle)
        latency = self._latency.labels(oracle)

        def observe(entry: entries.Entry) -> None:
            match entry:
                case entries.Sent():
                    spend.inc(entry.cost)
                case entries.Answer():
                    answered.inc()
                    latency.observe(entry.seconds)
                case entries.Fault(outcome="retry"):
                    retries.inc()
                case entries.Fault(outcome="failed" | "exhausted"):
                    failed.inc()

        return observe

    def exposition(self, statuses: Iterable[Status], in_flight: int) -> bytes:
        tally = Tally(statuses)
        for status in get_args(Status):
            self._runs.labels(status).set(tally[status])
        self._in_flight.set(in_flight)
        return generate_latest(self._registry)
