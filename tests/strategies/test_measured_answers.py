"""`within` and `measure_winners`, against brute force."""

from dataclasses import asdict, dataclass
from itertools import combinations

import pytest
from brute import Case
from cases import cases, delays, with_broken_bounds
from helpers import CATALYSTS, YIELDS, cli, play, read_csv, tripwire
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator import (
    InputError,
    Instance,
    evaluate,
    from_networkx,
    read_instance,
    solve,
    to_networkx,
    write_instance,
)


@dataclass
class MeasuredCase(Case):
    """An answer counts only if its items have values. With `within`, it is all that are that close."""

    within: float | None = None

    @property
    def options(self):
        return {"measure_winners": self.within is None}

    @property
    def instance(self):
        return Instance(**super().instance.model_dump(exclude={"within"}), within=self.within)

    def proves(self, group, answer, values, slack):
        values = {v: lo for v, (lo, hi) in enumerate(self.intervals) if lo == hi} | values
        if not (answer and set(answer) <= values.keys()):
            return False
        sign = -1 if self.goal == "max" else 1
        found = [sign * values[v] for v in answer]
        if self.within is None:
            return found == sorted(found) and super().proves(group, answer, values, slack)
        edge = found[0] + self.within
        return (
            found == sorted(found)
            and found[-1] <= edge
            and all(
                sign * values[v] > edge
                if v in values
                else min(sign * end for end in self.intervals[v]) >= edge
                for v in group
                if v not in answer
            )
        )

    def is_solved(self, group, values, slack):
        sign = -1 if self.goal == "max" else 1
        ranked = sorted(group, key=lambda v: sign * values.get(v, self.intervals[v][0]))
        subsets = (subset for size in range(len(group) + 1) for subset in combinations(ranked, size))
        return any(self.proves(group, subset, values, slack) for subset in subsets)


WITH_MEASURED_WINNERS = cases(beyond_the_paper=True).map(lambda case: MeasuredCase(**asdict(case)))
WITH_WITHIN = st.builds(
    lambda case, within: MeasuredCase(**asdict(case) | {"top": 1, "tolerance": 0}, within=within),
    cases(beyond_the_paper=True, goals=["min", "max"]),
    st.sampled_from([0, 0.5, 2]),
)
MEASURED_CASES = WITH_MEASURED_WINNERS | WITH_WITHIN


@settings(max_examples=500)
@given(MEASURED_CASES, st.integers(1, 5), st.data())
async def test_without_look_ahead_nothing_is_wasted(case, slots, data):
    opt = case.optimum()
    result, asked = await play(
        case, delays=data.draw(delays(case)), lookahead=0, concurrency=slots, **case.options
    )
    assert result.status == "solved"
    assert case.cost(asked) <= opt + 1e-9
    assert (result.guarantee.holds, result.guarantee.factor) == (True, 1)
    assert result.optimum.lower - 1e-9 <= opt <= result.optimum.upper + 1e-9


@pytest.mark.parametrize("lookahead", [0.05, 1])
@settings(max_examples=300)
@given(MEASURED_CASES, st.data())
async def test_with_look_ahead_the_ledger_still_holds(lookahead, case, data):
    result, asked = await play(case, delays=data.draw(delays(case)), lookahead=lookahead, **case.options)
    assert (result.status, result.guarantee.factor) == ("solved", 2)
    assert case.cost(asked) <= 2 * case.optimum() + 1e-9


@settings(max_examples=200)
@given(WITH_WITHIN)
def test_the_optimum_with_hindsight_is_exact(case):
    optimum = evaluate(case.instance, case.named_values).optimum
    assert (optimum.lower, optimum.upper) == pytest.approx((case.optimum(),) * 2)


@pytest.mark.filterwarnings("ignore::orchestrator.InputWarning")
@pytest.mark.parametrize("strategy", ["guarded", "leftmost", "exhaustive"])
@settings(max_examples=300)
@given(with_broken_bounds(MEASURED_CASES), st.sampled_from([None, None, 3]), st.data())
async def test_answers_stay_right_with_broken_bounds_a_budget_and_a_dead_item(strategy, case, budget, data):
    dead = data.draw(st.sampled_from([None, *case.items]), "dead")

    async def oracle(query):
        if int(query.item.id) == dead:
            raise RuntimeError("lost")
        return case.named_values[query.item.id]

    result = await solve(case.instance, oracle, strategy=strategy, budget=budget, **case.options)
    case.check_answers(result)
    assert result.status in ("solved", "budget") or result.failed


async def test_a_value_on_the_edge_is_not_lost_to_rounding():
    values = {"a": 0.7, "b": 0.8, "c": 0.81}
    instance = Instance(items=[{"id": name, "lower": 0, "upper": 1} for name in values], within=0.1)
    assert (await solve(instance, "replay", values=values)).answer == {"all": ["a", "b"]}


@pytest.mark.parametrize("strategy", ["guarded", "hop"])
def test_a_finished_run_can_go_on_to_measure_its_winners(strategy):
    words = ["run", CATALYSTS, "--goal", "max", "--oracle", "replay", "--dir", "run", "--json"]
    first = cli(*words, "--strategy", strategy)
    unmeasured = {name for (name,) in first["answer"].values()} - {
        query["item"] for query in first["queries"]
    }
    second = cli("resume", "run", "--measure-winners", "--lookahead", 0, "--out", "answers.csv", "--json")
    assert second["spent"] - first["spent"] == len(unmeasured) > 0
    assert all(float(row["value"]) == YIELDS[row["id"]] for row in read_csv("answers.csv"))
    assert second["guarantee"]["holds"] == (strategy == "guarded")
    assert not cli("resume", "run", "--no-measure-winners", "--json")["guarantee"]["holds"]


@pytest.mark.parametrize("question", [{"top": 2}, {"tolerance": 1}, {"goal": "sort"}, {"within": -1}])
def test_within_goes_with_no_other_question(question):
    with pytest.raises(InputError, match="within"):
        read_instance(CATALYSTS, **{"within": 1} | question)


async def test_the_papers_strategies_refuse_it():
    with pytest.raises(InputError, match="use `guarded`"):
        await solve(read_instance(CATALYSTS, within=1), tripwire, strategy="hop")


@pytest.mark.parametrize("name", ["t.json", "t.hif"])
def test_within_survives_a_file_and_a_graph(name):
    write_instance(instance := read_instance(CATALYSTS, within=0), name)
    assert read_instance(name).within == from_networkx(to_networkx(instance)).within == 0
