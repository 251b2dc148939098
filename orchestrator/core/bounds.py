"""Every item's bounds, as given and as narrowed by answers."""

from orchestrator.core.problem import Problem


class Bounds:
    """`lower` and `upper` never change; `lo` and `hi` close on the value once it is known.

    These are lists because reading one element of an array takes several times as long.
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
        return self.lo[item] if self.known[item] else self.prediction[item]

    def predicted_inside(self, item: int, other: int) -> bool:
        return self.lo[other] < self.prediction[item] < self.hi[other]
