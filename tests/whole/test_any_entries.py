"""The run state alone, fed any entry at any time. test_mixed_runs.py drives it through the product."""

from collections import Counter

import networkx as nx
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from orchestrator.model import entries as e
from orchestrator.runtime.state import RunState
from orchestrator.runtime.transitions import TRANSITIONS, Event, Phase, TransitionError

WAYS = nx.DiGraph((phase, following) for phase, row in TRANSITIONS.items() for following in row.values())
QUERIES = st.integers(0, 2)
VALUES = st.sampled_from([1.0, 2.0])
ENTRIES = st.one_of(
    st.builds(
        e.Sent, QUERIES, st.just("cover"), st.sampled_from([0.0, 1.0]), st.just(0), st.sampled_from([None, 9])
    ),
    st.builds(e.Ticket, QUERIES, st.sampled_from(["job", None])),
    st.builds(e.Answer, QUERIES, VALUES, st.just(1), st.just(0)),
    st.builds(
        e.Fault,
        QUERIES,
        st.just("no"),
        st.sampled_from(["retry", "doubt", "failed", "exhausted"]),
        st.just(0),
    ),
    st.builds(e.KnownValue, QUERIES, VALUES, st.just(0)),
    st.builds(e.Correction, QUERIES, st.none() | VALUES, st.just(0)),
    *(st.builds(kind, QUERIES, st.just(0)) for kind in (e.Recalled, e.Cancelled, e.Retry)),
)


class AnyEntries(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.state = RunState()
        self.accepted = []

    @rule(batch=st.lists(ENTRIES, min_size=1, max_size=6))
    def write(self, batch):
        for entry in batch:
            had_value = entry.query in self.state.values
            had_job = self.state.phase(entry.query) is Phase.JOB
            try:
                self.state.check([entry])
            except TransitionError:
                continue
            assert not had_value or type(entry) is e.Correction, "a query with a value was touched again"
            assert not (had_job and getattr(entry, "lease_until", None)), "a running job was handed out"
            self.state.apply(entry)
            self.accepted.append(entry)

    @invariant()
    def a_query_is_in_one_place(self):
        state = self.state
        places = Counter([*state.values, *state.pending, *state.failed])
        assert set(places.values()) <= {1}
        assert state.asked.keys() <= places.keys()

    @invariant()
    def the_books_match_the_entries(self):
        values = {entry.query: entry.value for entry in self.accepted if hasattr(entry, "value")}
        assert self.state.values == {query: value for query, value in values.items() if value is not None}
        assert self.state.spent == sum(entry.cost for entry in self.accepted if type(entry) is e.Sent)

    @invariant()
    def only_a_job_has_a_ticket(self):
        for purchase in self.state.asked.values():
            assert (purchase.ticket is not None) == (purchase.phase in (Phase.JOB, Phase.JOB_UNREACHED))

    def teardown(self):
        RunState().check(self.accepted)


TestAnyEntries = AnyEntries.TestCase
TestAnyEntries.settings = settings(max_examples=100, stateful_step_count=15)


def test_every_phase_can_be_reached():
    assert nx.descendants(WAYS, Phase.UNASKED) == set(Phase) - {Phase.UNASKED}


def test_every_phase_can_still_lead_to_a_value():
    assert nx.ancestors(WAYS, Phase.ANSWERED) == set(Phase) - {Phase.ANSWERED}


def test_every_event_has_a_transition():
    assert {event for row in TRANSITIONS.values() for event in row} == set(Event)


def test_a_batch_that_would_buy_twice_is_refused_whole():
    state = RunState()
    sent = e.Sent(0, "cover", 1.0, 0)
    with pytest.raises(TransitionError, match="is answered, so it cannot be sent"):
        state.check([sent, e.Answer(0, 1.0, 1, 0), sent])
    assert (state.length, state.spent) == (0, 0)
