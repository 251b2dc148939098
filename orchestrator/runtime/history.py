"""What a journal's entries add up to."""

from dataclasses import dataclass
from typing import Any

from orchestrator.core.problem import add_cost
from orchestrator.model import entries
from orchestrator.model.settings import OracleChoice, Settings


@dataclass(slots=True)
class Purchase:
    """All the attempts at one item."""

    reason: str
    sent_at: float
    cost: float = 0.0
    attempts: int = 0
    seconds: float = 0.0
    answered_at: float | None = None
    lease_until: float | None = None
    ticket: str | None = None
    under_way: bool = False
    """An attempt has started and its end is not recorded: after a crash, it is in doubt."""
    recalled: bool = False
    """The last attempt was paid for and never made, so the next one is free."""

    @property
    def is_untraceable(self) -> bool:
        """An attempt is under way, and there is no job to ask after."""
        return self.under_way and self.ticket is None


class History:
    def __init__(self) -> None:
        self.length = 0
        self.settings = Settings()
        self.oracle: OracleChoice | None = None
        self.values: dict[int, float] = {}
        self.purchases: dict[int, Purchase] = {}
        self.known_at_start: set[int] = set()
        self.pending: dict[int, None] = {}
        self.failed: dict[int, None] = {}
        self.ever_failed = False
        self.faults: list[tuple[int, int, str]] = []
        self.corrections: list[tuple[int, float, float | None]] = []
        self.spent = 0.0
        self.retries_charged = False
        self.charges: list[list[int]] = []
        self.choices: dict[str, Any] = {}
        self.is_open = False
        """A process began sending queries and has not signed off."""
        self.closing: entries.Closing | None = None
        self.changed_since_closing = False

    def apply(self, entry: entries.Entry) -> None:
        self.length += 1
        self.changed_since_closing = type(entry) is not entries.Closing
        match entry:
            case entries.Dispatch():
                self._dispatch(entry)
            case entries.Answer():
                purchase = self.purchases[entry.item]
                purchase.seconds, purchase.answered_at, purchase.under_way = entry.seconds, entry.at, False
                self.values[entry.item] = entry.value
                self.pending.pop(entry.item, None)
                self.failed.pop(entry.item, None)
            case entries.Fault():
                self._fault(entry)
            case entries.Recall():
                purchase = self.purchases[entry.item]
                purchase.attempts -= 1
                purchase.under_way, purchase.recalled = False, True
            case entries.Charges(sets):
                self.charges += sets
            case entries.Ticket(item, ticket):
                self.purchases[item].ticket = ticket
            case entries.Gift(item, value, _):
                self.values[item] = value
                if not self.purchases:
                    self.known_at_start.add(item)
            case entries.Correction(item, value, _):
                self._correct(item, value)
            case entries.Reprieve(item):
                del self.failed[item]
                self.pending[item] = None
            case entries.Choice(name, value):
                self.choices[name] = value
            case entries.Configuration(settings, oracle, _):
                self.settings = Settings.model_validate(settings)
                self.oracle = None if oracle is None else OracleChoice.model_validate(oracle)
            case entries.Opening():
                self.is_open, self.closing = True, None
            case entries.Closing():
                self.is_open, self.closing = False, entry

    def _dispatch(self, entry: entries.Dispatch) -> None:
        if (purchase := self.purchases.get(entry.item)) is None:
            purchase = self.purchases[entry.item] = Purchase(entry.reason, entry.at)
        elif entry.charge:
            self.retries_charged = True
        purchase.attempts += 1
        purchase.cost += entry.charge
        purchase.lease_until, purchase.under_way, purchase.recalled = entry.lease_until, True, False
        self.spent = add_cost(self.spent, entry.charge)
        self.pending[entry.item] = None

    def _correct(self, item: int, value: float | None) -> None:
        self.corrections.append((item, self.values[item], value))
        if value is not None:
            self.values[item] = value
            return
        del self.values[item]
        self.known_at_start.discard(item)
        if (purchase := self.purchases.get(item)) is not None:
            purchase.ticket, self.failed[item], self.ever_failed = None, None, True

    def _fault(self, entry: entries.Fault) -> None:
        purchase = self.purchases[entry.item]
        purchase.under_way = entry.outcome == "doubt"
        self.faults.append((entry.item, purchase.attempts, entry.error))
        if entry.outcome == "failed":
            # A job that could only not be reached keeps its ticket, for a later retry.
            purchase.ticket = None
        if entry.outcome in ("failed", "exhausted"):
            del self.pending[entry.item]
            self.failed[entry.item] = None
            self.ever_failed = True
