"""A real gamma for algorithms that need a whole one."""

import math
import random

from orchestrator.model.settings import Settings

DRAWN_GAMMA = "gamma"


def drawn_gamma(settings: Settings) -> int:
    """Gamma rounded up or down at random, so that its expectation over seeds is gamma."""
    whole = math.floor(settings.gamma)
    return whole + (random.Random(settings.seed).random() < settings.gamma - whole)
