"""The example table as data frames, and finished runs of each kind."""

import pandas
from helpers import CATALYSTS, ROOT, YIELDS
from races import Noisy, table
from screens import make

from orchestrator import from_frame, solve_sync

PREDICTIONS = ROOT / "examples" / "predictions.csv"
FRAME = pandas.read_csv(CATALYSTS)
UNMEASURED = FRAME.drop(columns="value")
SERIES = FRAME.set_index("id")["value"]
INSTANCE = from_frame(UNMEASURED, goal="max")


async def measure(query):
    return YIELDS[query.item.id]


def solved(kind, directory=None):
    if kind == "proof":
        return solve_sync(INSTANCE, measure, directory=directory)
    if kind == "screening":
        return make().solve(directory=directory)
    instance, truth = table([[1, 2, 9], [5, 3, 4]], tolerance=0.5)
    return solve_sync(instance, Noisy(truth, 0.2), confidence=0.9, directory=directory)
