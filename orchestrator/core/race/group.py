"""One group's race: who leads, who has dropped out, and who is read next.

It goes in rounds. The items are ranked by their means, and the first `top` are the *leaders*. Each leader
is tested against the *rivals*, the items behind the leaders, that it has yet to beat. In a sort, each
item is tested against all behind it. Both items of each undecided pair are then read up to their next
*look*, the next count of readings at which they are compared.

A rival that the leaders have beaten is not read again, unless the lead changes hands and the new leader
cannot beat it. `significance.py` defines what it is to beat and to eliminate an item.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product

from orchestrator.core.race.rules import Pair, Rules
from orchestrator.core.race.significance import NO_MARGIN, UnknownNoise, pairs_at_risk

# When the noise must be estimated from few readings, a runner-up often has a steadier lead over a weak
# item than the leader has. The risk already covers such pairs, so trying a few of them costs nothing.
_RUNNERS_UP = 7


@dataclass(slots=True)
class SignificantWin:
    """The record that a test found one item to beat another."""

    won_at: int
    """The count of readings at which the test passed."""
    held_at: int
    """The latest count of readings at which the winner was checked to be still ahead."""
    is_outright: bool
    """Whether it needed no tolerance, and so counts toward eliminating the rival."""


class RacedGroup:
    """One group's ranking and wins, and the readings that its present round waits for.

    `members` come best predicted first, which breaks ties in the ranking.
    """

    def __init__(self, members: Sequence[int], rules: Rules) -> None:
        self.members = members
        self._rules = rules
        self._readings = rules.readings
        self.eligible = self._not_ruled_out()
        """The members that the bounds do not rule out."""
        self.risk = (1 - rules.confidence) / max(1, pairs_at_risk(len(self.eligible), rules.top))
        self.wins: dict[int, dict[int, SignificantWin]] = {}
        """For each winner, the rivals that it has beaten."""
        self.ranking: list[int] = []
        """The eligible members that are not eliminated, best first."""
        self.undecided: list[Pair] = []
        self.wanted: dict[int, int] = {}
        """The items for which this round still waits, each with the count that it is to reach."""
        self.round = 0
        self.solved = False
        # An item that is not read yet is ranked by its worst case, with which it can win by bounds alone.
        self._scores = {item: self._readings.upper[item] for item in self.eligible}
        self._scored_at: dict[int, int] = {}
        """For each item, the level that it had when its mean in `_scores` was estimated."""
        self._least_read: set[int] = set()
        self._given_up: set[int] = set()
        self._next_round()

    def _not_ruled_out(self) -> Sequence[int]:
        top = self._rules.top
        lower = self._readings.lower
        upper = self._readings.upper
        if top is None or len(self.members) <= top:
            return self.members
        surest = sorted(self.members, key=upper.__getitem__)[:top]
        cut = upper[surest[-1]]
        kept = set(surest)
        return [item for item in self.members if lower[item] < cut or item in kept]

    # What the rest of the run asks

    def answer(self) -> list[int]:
        return self.ranking[: self._rules.top]

    guess = answer

    def candidates(self) -> list[int]:
        """The items that are still in the race. In a sort, those whose place is not settled."""
        racing = {item for pair in self.undecided for item in pair}
        if self._rules.top is not None:
            racing.update(self.answer())
        return [item for item in self.ranking if item in racing]

    def dropped_out(self) -> dict[int, int]:
        """For each member that is out of the race, after how many of its readings. 0 is by its bounds."""
        answer = set(self.answer())
        racing = answer.union(*self.undecided)
        after = dict.fromkeys((item for item in self.members if item not in racing), 0)
        for winner, beaten in self.wins.items():
            for rival, win in beaten.items():
                if rival in after and (win.is_outright or winner in answer):
                    after[rival] = max(after[rival], 0 if self._readings.is_fixed(rival) else win.won_at)
        return after

    @property
    def is_blocked(self) -> bool:
        """Whether the answer hangs on an item whose readings keep failing."""
        return not self.solved and not self._readings.given_up.isdisjoint(self.candidates())

    def note_reading(self, item: int, *, has_moved: bool) -> None:
        """Take in that a member has another reading. `has_moved` is what `Readings.add` returned."""
        readings = self._readings
        if item in self.wanted:
            if readings.count(item) >= self.wanted[item] or item in readings.given_up:
                del self.wanted[item]
                if not self.wanted:
                    self._next_round()
        elif has_moved and not self.wanted and item in self._scores:
            # This group did not ask for the reading. It may still overturn the answer, or end a stall.
            is_news = self._is_contradicted_by(item) if self.solved else self._ends_the_stall(item)
            if is_news:
                self._next_round()

    def _is_contradicted_by(self, item: int) -> bool:
        """Whether the item's new readings put an item of the answer behind one that it should beat."""
        rules = self._rules
        answer = self.answer()
        if item not in answer:
            pairs = [(winner, item) for winner in answer]
        elif rules.top is None:
            place = answer.index(item)
            pairs = [*product(answer[:place], [item]), *product([item], answer[place + 1 :])]
        else:
            pairs = list(product([item], set(self.eligible).difference(answer)))
        level = self._readings.level[item]
        risen = [pair for pair in pairs if rules.level_of(pair) == level]
        return any((leads.mean < 0).any() for _, leads in rules.leads(risen, NO_MARGIN))

    def _ends_the_stall(self, item: int) -> bool:
        """Whether a stalled group should be judged again, now that this item has new readings.

        That is when all its least read candidates have reached another look, or when a candidate that was
        given up has been read after all.
        """
        was_least_read = item in self._least_read
        self._least_read.discard(item)
        is_back = item in self._given_up and item not in self._readings.given_up
        return is_back or (was_least_read and not self._least_read)

    # A round

    def _next_round(self) -> None:
        """Rank the items, test the pairs that the answer needs, and decide which readings to wait for."""
        self._score()
        self._withdraw_lost_leads()
        # An item that cannot be read goes last, so that the others can still race among themselves.
        given_up = self._readings.given_up
        scores = self._scores
        self.ranking = sorted(self.eligible, key=lambda item: (item in given_up, scores[item]))
        self._drop_eliminated()
        self._test(needed := self._pairs_to_win())
        self._drop_eliminated()
        remaining = set(self.ranking)
        self.undecided = [pair for pair in needed if pair[1] in remaining and not self._is_won(pair)]
        unread = self._unread_winners()
        self.solved = not (self.undecided or unread)
        self.wanted = self._next_counts(unread)
        self.round += 1
        if not (self.solved or self.wanted):
            self._note_the_stall()

    def _note_the_stall(self) -> None:
        """Note which items must get new readings before a stalled group is judged again.

        A group is *stalled* if it is open but may ask for nothing, because of the limit or of failed
        readings. Readings can still come, from an overlapping group or from the user.
        """
        candidates = set(self.candidates())
        level = self._readings.level
        self._given_up = candidates & self._readings.given_up
        candidates -= self._given_up
        lowest = min(map(level.__getitem__, candidates), default=0)
        self._least_read = {item for item in candidates if level[item] == lowest}

    def _score(self) -> None:
        """Estimate each item's mean from its differences to the most read item.

        An effect that all readings with one number share, such as a bad day, cancels in those
        differences. It would not cancel between plain means over different counts of readings.
        """
        readings = self._readings
        scores = self._scores
        read = [item for item in self.eligible if readings.level[item] and not readings.is_fixed(item)]
        if not (moved := [item for item in read if readings.level[item] != self._scored_at.get(item)]):
            return
        reference = max(read, key=lambda item: (item not in readings.given_up, readings.level[item]))
        if not (values := readings.values(reference)):
            return
        mean = sum(values) / len(values)
        if reference in self._scored_at:
            shift = mean - scores[reference]
            for item in self._scored_at:
                scores[item] += shift
        for batch, leads in self._rules.leads([(reference, item) for item in {*moved, reference}], NO_MARGIN):
            for (_, item), lead, count in zip(batch, leads.mean.tolist(), leads.count.tolist(), strict=True):
                if count:
                    scores[item] = mean + lead
                    self._scored_at[item] = readings.level[item]

    def _withdraw_lost_leads(self) -> None:
        """Forget each win whose winner has fallen behind its rival on later readings."""
        read_since = [
            (winner, rival)
            for winner, beaten in self.wins.items()
            for rival, win in beaten.items()
            if self._rules.level_of((winner, rival)) > win.held_at
        ]
        for batch, leads in self._rules.leads(read_since, NO_MARGIN):
            for (winner, rival), lead in zip(batch, leads.mean.tolist(), strict=True):
                if lead < 0:
                    del self.wins[winner][rival]
                else:
                    self.wins[winner][rival].held_at = leads.values.shape[1]

    def _drop_eliminated(self) -> None:
        """Remove from the ranking the items that `top` others have beaten outright.

        Such an item stays if its mean still ranks it among the leaders, so that no answer leaves it out
        in favour of items with worse means.
        """
        if (top := self._rules.top) is not None:
            defeats = Counter(
                rival for beaten in self.wins.values() for rival, win in beaten.items() if win.is_outright
            )
            self.ranking[top:] = [item for item in self.ranking[top:] if defeats[item] < top]

    def _is_won(self, pair: Pair) -> bool:
        return pair[1] in self.wins.get(pair[0], ()) or self._rules.wins_by_bounds(*pair)

    def _pairs_to_win(self) -> list[Pair]:
        ranking = self.ranking
        top = self._rules.top
        pairs = combinations(ranking, 2) if top is None else product(ranking[:top], ranking[top:])
        return [pair for pair in pairs if not self._is_won(pair)]

    def _test(self, needed: Sequence[Pair]) -> None:
        """Test these pairs, and record the wins. A runner-up's win is recorded only if it is outright."""
        rules = self._rules
        top = self._rules.top
        extra = self._pairs_of_runners_up({rival for _, rival in needed})
        won = rules.won([*needed, *extra], rules.tolerance, self.risk)
        outright = set() if top is None else set(rules.won(won, NO_MARGIN, self.risk))
        for pair in won:
            if pair in outright or pair not in extra:
                level = rules.level_of(pair)
                self.wins.setdefault(pair[0], {})[pair[1]] = SignificantWin(level, level, pair in outright)

    def _pairs_of_runners_up(self, unbeaten: set[int]) -> dict[Pair, None]:
        top = self._rules.top
        if top is None or not isinstance(self._rules.test, UnknownNoise):
            return {}
        rivals = [item for item in self.ranking[top:] if item in unbeaten]
        return {
            (runner_up, rival): None
            for place, runner_up in enumerate(rivals[:_RUNNERS_UP])
            for rival in rivals[place + 1 :]
            if rival not in self.wins.get(runner_up, ())
        }

    def _unread_winners(self) -> list[int]:
        readings = self._readings
        if self.undecided or not self._rules.reads_winners:
            return []
        return [item for item in self.answer() if not (readings.is_fixed(item) or readings.values(item))]

    def _next_counts(self, unread: Sequence[int]) -> dict[int, int]:
        rules = self._rules
        readings = self._readings
        counts = {item: readings.count(item) + 1 for item in unread if item not in readings.given_up}
        for pair in self.undecided:
            look = readings.next_look(rules.level_of(pair))
            if look <= rules.limit and readings.given_up.isdisjoint(pair):
                for item in pair:
                    if readings.level[item] < look:
                        counts[item] = max(counts.get(item, 0), look)
        return counts

    # Looking ahead

    def counts_needed(self) -> dict[int, int] | None:
        """About how many readings each candidate needs in all, if the means and spreads stay as they are.

        None if the readings so far give no reason to expect an end.
        """
        rules = self._rules
        readings = self._readings
        counts = dict(self.wanted)
        foreseen = 0
        for batch, leads in rules.leads(self.undecided, rules.tolerance):
            foreseen += len(batch)
            needs = rules.test.readings_needed(leads, self.risk)
            if not needs.all():
                return None
            for pair, need in zip(batch, needs.tolist(), strict=True):
                for item in pair:
                    if not readings.is_fixed(item):
                        counts[item] = max(counts.get(item, 0), need)
        return counts if foreseen == len(self.undecided) else None
