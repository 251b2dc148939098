"""Every item's bounds, as given and as narrowed by answers."""

from orchestrator.core.problem import Problem


class Bounds:
    """Each item's interval, as given and as it is now.

    `lower` and `upper` are the given bounds, and never change. `lo` and `hi` start equal to them, and
    both become the value once it is known. These are lists because reading one element of a NumPy array
    takes several times as long.
    """

    __slots__ = ("hi", "known", "lo", "lower", "prediction", "tolerance", "upper")

    def __init__(self, problem: Problem) -> None:
        self.lower: list[float] = problem.lower.tolist()
        self.upper: list[float] = problem.upper.tolist()
        self.prediction: list[float] = problem.prediction.tolist()
        self.lo: list[float] = self.lower.copy()
        self.hi: list[float] = self.upper.copy()
        self.known: list[bool] = (problem.lower == problem.upper).tolist()
        self.tolerance = problem.tolerance

    def estimate(self, item: int) -> float:
        """The item's value if it is known, or else its prediction."""
        return self.lo[item] if self.known[item] else self.prediction[item]

    def predicted_inside(self, item: int, other: int) -> bool:
        """Whether the item's prediction lies strictly inside the other's interval."""
        return self.lo[other] < self.prediction[item] < self.hi[other]
