"""Rounding gamma, the worst-case factor over the optimum, for the algorithms that need a whole number."""

import math
import random

from orchestrator.model.settings import Settings

# The name under which a run journals the rounded gamma.
DRAWN_GAMMA = "gamma"


def drawn_gamma(settings: Settings) -> int:
    """Gamma rounded up or down at random, so that its expectation over seeds is gamma."""
    whole = math.floor(settings.gamma)
    return whole + (random.Random(settings.seed).random() < settings.gamma - whole)
