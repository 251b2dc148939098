"""Minimum vertex covers, against brute force and against a search for cliques."""

import math
from itertools import combinations

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.core.cover import minimum_cover
from orchestrator.core.kernel import Kernel


def lightest_cover(graph, weights):
    subsets = (set(subset) for size in range(len(graph) + 1) for subset in combinations(graph, size))
    return min(
        sum(weights[v] for v in subset)
        for subset in subsets
        if all(subset & set(edge) for edge in graph.edges)
    )


@st.composite
def graphs(draw, sizes, densities):
    """A graph whose density is the share of all pairs that are edges."""
    graph = nx.empty_graph(draw(sizes))
    pairs = list(combinations(graph, 2))
    count = math.ceil(draw(st.sampled_from(densities)) * len(pairs))
    graph.add_edges_from(draw(st.lists(st.sampled_from(pairs), min_size=count, max_size=count, unique=True)))
    return graph


@pytest.mark.parametrize("choices", [[1.0], [1.0, 2.0, 3.0], [0.1, 0.35, 2.5]])
@settings(max_examples=120)
@given(graphs(st.integers(2, 11), [0.2, 0.4, 0.7]), st.data())
def test_covers_are_minimum(choices, graph, data):
    weights = data.draw(st.fixed_dictionaries(dict.fromkeys(graph, st.sampled_from(choices))), "weights")
    cover = minimum_cover(list(graph.edges), weights, 60)
    assert cover.proven
    assert all(cover.vertices & set(edge) for edge in graph.edges)
    assert cover.lower_bound == pytest.approx(sum(weights[v] for v in cover.vertices))
    assert cover.lower_bound == pytest.approx(lightest_cover(graph, weights))


def lightest_by_clique_search(graph, weights):
    complement = nx.complement(graph)
    nx.set_node_attributes(complement, {v: int(weight) for v, weight in weights.items()}, "weight")
    return sum(weights.values()) - nx.max_weight_clique(complement)[1]


@pytest.fixture(scope="module")
def hard_graph():
    """The edges and weights of a graph that needs the solver, and the weight of its lightest cover."""
    graph = nx.random_regular_graph(6, 36, seed=1)
    weights = {v: float(1 + v % 4) for v in graph}
    return list(graph.edges), weights, lightest_by_clique_search(graph, weights)


def test_the_solver_agrees_with_a_clique_search(hard_graph):
    edges, weights, best = hard_graph
    assert minimum_cover(edges, weights, 60)[1:] == (best, True)


def test_without_time_a_cover_is_unproven_and_its_lower_bound_is_sound(hard_graph):
    edges, weights, best = hard_graph
    hurried = minimum_cover(edges, weights, 0)
    assert not hurried.proven
    assert hurried.lower_bound <= best <= sum(weights[v] for v in hurried.vertices)


def test_folding_alone_solves_a_long_cycle():
    kernel = Kernel(nx.cycle_graph(5001).edges, dict.fromkeys(range(5001), 1.0))
    assert (kernel.edges(), kernel.offset, len(kernel.lift(()))) == ([], 2501, 2501)


@pytest.mark.parametrize("price", [1e6, 1e10, 1e14])
@settings(max_examples=8)
@given(graphs(st.just(30), [0.3]))
def test_a_forbidding_price_does_not_blur_the_cover(price, graph):
    weights = {v: price if v == 0 else 1.0 + v % 3 for v in graph}
    best = lightest_by_clique_search(graph, weights)
    cover = minimum_cover(list(graph.edges), weights, 60)
    assert cover.lower_bound == best if cover.proven else cover.lower_bound <= best
