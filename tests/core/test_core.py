import random
from dataclasses import replace
from itertools import combinations

import networkx as nx
import pytest
from brute import Case, draw

from orchestrator import evaluate
from orchestrator.core.cover import minimum_cover
from orchestrator.core.kernel import Kernel
from orchestrator.core.knowledge import Knowledge
from orchestrator.core.problem import Problem

FIGURES = {
    "error example, left": (
        Case([(0, 4), (1.5, 6), (2.5, 6), (3.1, 6)], [1, 4.5, 4.5, 3.25], [2.75, 2, 5.5, 3.75], [range(4)]),
        {"optimum": 2, "count": 4, "hop": 5, "mandatory": 1},
    ),
    "error example, right": (
        Case([(0, 4), (1.5, 6), (2.5, 6), (3, 6)], [1, 3.25, 3.25, 3.25], [1, 5.5, 5.5, 5.5], [range(4)]),
        {"optimum": 1, "count": 3, "hop": 3, "mandatory": 1},
    ),
    "every measure": (
        Case([(0, 2), (1, 3)], [1.5, 1.5], [1.5, 2.5], [range(2)]),
        {"optimum": 1, "count": 1, "hop": 1, "mandatory": 1},
    ),
}


def ranges(evaluation):
    return {
        name: (found.lower, found.upper)
        for name, found in [("optimum", evaluation.optimum), *evaluation.errors]
    }


@pytest.mark.parametrize(("case", "expected"), FIGURES.values(), ids=FIGURES)
def test_the_papers_figures(case, expected):
    assert ranges(evaluate(case.instance, case.named_values)) == {
        name: (x, x) for name, x in expected.items()
    }


def test_evaluation_is_exact_with_every_value_and_sound_with_some():
    for seed in range(600):
        case, rng = draw(seed, beyond_the_paper=True), random.Random(seed)
        truth = {"optimum": case.optimum(), **case.errors()}
        assert truth["mandatory"] <= truth["hop"]
        for name, found in ranges(evaluate(case.instance, case.named_values)).items():
            assert found == pytest.approx((truth[name], truth[name])), (name, case)
        some = {name: value for name, value in case.named_values.items() if rng.random() < 0.6}
        for name, (lower, upper) in ranges(evaluate(case.instance, some)).items():
            assert lower - 1e-9 <= truth[name] <= upper + 1e-9, (name, some, case)


def test_the_optimum_is_bracketed_when_values_lie_on_their_bounds():
    for seed in range(300):
        case, rng = draw(seed, beyond_the_paper=True), random.Random(seed)
        case = replace(
            case,
            values=[rng.choice([x, *bounds]) for x, bounds in zip(case.values, case.intervals, strict=True)],
        )
        found = evaluate(case.instance, case.named_values)
        assert found.optimum.lower - 1e-9 <= case.optimum() <= found.optimum.upper + 1e-9, case
        assert found.errors.hop.lower == case.errors()["hop"]


@pytest.mark.parametrize("stray", [0, 0.4])
def test_knowledge_follows_the_definitions_after_every_answer(stray):
    for seed in range(700):
        case, rng = draw(seed, beyond_the_paper=True), random.Random(seed)
        problem, known = Problem.of(case.instance), {}
        knowledge, mandatory = Knowledge(problem), case.mandatory(case.values)
        unknown = [v for v in case.items if case.intervals[v][0] < case.intervals[v][1]]
        for v in rng.sample(unknown, len(unknown)):
            if not stray:
                assert set(knowledge.newly_mandatory(range(len(case.groups)))) <= mandatory, case
                for partner in knowledge.partners(v):
                    assert not case.suffices(set(case.items) - {v, partner}), case
            known[v] = rng.randint(-2, 24) / 2 if rng.random() < stray else case.values[v]
            knowledge.learn(v, problem.sign * known[v])
            for members, group in zip(case.groups, knowledge.groups, strict=True):
                assert group.solved == case.is_solved(members, known, case.tolerance), (known, case)
                assert not group.solved or case.proves(members, group.answer(), known, case.tolerance)


@pytest.mark.parametrize("top", [1, 3])
def test_a_large_group_keeps_its_short_lists_right(top):
    rng = random.Random(top)
    for _ in range(30):
        intervals = [
            (lo, lo + rng.choice([0, 3, 9, 9, 20])) for lo in (rng.randint(0, 20) for _ in range(60))
        ]
        case = Case(intervals, [sum(bounds) / 2 for bounds in intervals], [0] * 60, [range(60)], top=top)
        knowledge, boxes = Knowledge(Problem.of(case.instance)), dict(enumerate(intervals))
        for v in rng.sample(range(60), 60):
            if intervals[v][0] < intervals[v][1]:
                boxes[v] = (value := intervals[v][0] + rng.randint(-2, 22), value)
                knowledge.learn(v, value)
            ranked = sorted(boxes.values())
            assert knowledge.groups[0].solved == (max(hi for _, hi in ranked[:top]) <= ranked[top][0])


def test_parts_share_no_contender():
    case = Case([(0, 2), (1, 3), (0, 2), (1, 3), (9, 10)], [1, 2, 1, 2, 9.5], [0] * 5, [[0, 1, 4], [2, 3, 4]])
    assert Knowledge(Problem.of(case.instance)).parts(range(5)) == [[0, 1], [2, 3]]


def lightest_cover(graph, weights):
    subsets = (set(subset) for size in range(len(graph) + 1) for subset in combinations(graph, size))
    return min(
        sum(weights[v] for v in subset)
        for subset in subsets
        if all(subset & set(edge) for edge in graph.edges)
    )


@pytest.mark.parametrize("choices", [[1.0], [1.0, 2.0, 3.0], [0.1, 0.35, 2.5]])
def test_covers_are_minimum(choices):
    for seed in range(120):
        rng = random.Random(seed)
        graph = nx.gnp_random_graph(rng.randint(2, 11), rng.choice([0.2, 0.4, 0.7]), seed)
        weights = {v: rng.choice(choices) for v in graph}
        cover = minimum_cover(list(graph.edges), weights, 60)
        assert cover.proven
        assert all(cover.vertices & set(edge) for edge in graph.edges)
        assert cover.lower_bound == pytest.approx(sum(weights[v] for v in cover.vertices))
        assert cover.lower_bound == pytest.approx(lightest_cover(graph, weights))


def lightest_by_clique_search(graph, weights):
    complement = nx.complement(graph)
    nx.set_node_attributes(complement, {v: int(weight) for v, weight in weights.items()}, "weight")
    return sum(weights.values()) - nx.max_weight_clique(complement)[1]


def test_the_solver_agrees_with_a_clique_search_and_its_bound_is_sound_without_time():
    graph = nx.random_regular_graph(6, 36, seed=1)
    weights = {v: float(1 + v % 4) for v in graph}
    best = lightest_by_clique_search(graph, weights)
    assert minimum_cover(list(graph.edges), weights, 60)[1:] == (best, True)
    hurried = minimum_cover(list(graph.edges), weights, 0)
    assert not hurried.proven
    assert hurried.lower_bound <= best <= sum(weights[v] for v in hurried.vertices)


def test_folding_alone_solves_a_long_cycle():
    kernel = Kernel(nx.cycle_graph(5001).edges, dict.fromkeys(range(5001), 1.0))
    assert (kernel.edges(), kernel.offset, len(kernel.lift(()))) == ([], 2501, 2501)


@pytest.mark.parametrize("price", [1e6, 1e10, 1e14])
def test_a_forbidding_price_does_not_blur_the_cover(price):
    for seed in range(6):
        graph = nx.gnp_random_graph(30, 0.3, seed)
        weights = {v: price if v == 0 else 1.0 + v % 3 for v in graph}
        best = lightest_by_clique_search(graph, weights)
        cover = minimum_cover(list(graph.edges), weights, 60)
        assert cover.lower_bound == best if cover.proven else cover.lower_bound <= best
