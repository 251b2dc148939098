"""How much look-ahead may risk."""

from orchestrator.strategies.guarded.allowance import Allowance


def bets_allowed(allowance):
    """Fill the allowance with even bets, and return their items."""
    items = []
    while allowance.allows(cost=1, chance=0.5, floor=2600):
        allowance.note_sent(len(items), cost=1, chance=0.5)
        items.append(len(items))
    return items


def test_it_doubles_twice_while_it_keeps_holding_a_run_back():
    allowance = Allowance(lookahead=0.05)
    sizes = []
    for _ in range(8):
        items = bets_allowed(allowance)
        sizes.append(len(items))
        allowance.note_replies(items, still_in_flight=0)
    assert sizes == [10, 10, 10, 10, 20, 41, 41, 41]


def test_rounds_in_which_it_refused_nothing_do_not_count():
    allowance = Allowance(lookahead=0.05)
    for item in range(100):
        allowance.note_replies([item], still_in_flight=0)
    assert len(bets_allowed(allowance)) == 10


def test_a_nearly_certain_item_needs_no_allowance():
    assert Allowance(lookahead=0.05).allows(cost=1, chance=0.96, floor=0)
