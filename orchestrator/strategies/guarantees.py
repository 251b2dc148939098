"""The theorems, as numbers and as sentences."""

from orchestrator.model.result import Errors, Guarantee


def theorem_bound(strategy: str, gamma: float, optimum: float, errors: Errors) -> float | None:
    """The most that a run may ask (for `guarded`, spend). `gamma` is the one that was drawn."""
    hops, distance = errors.hop.upper, errors.mandatory.upper
    match strategy:
        case "guarded":
            return gamma * optimum
        case "hop":
            smooth = 1.5 * optimum + hops if gamma == 2 else (1 + 1 / gamma) * (optimum + hops)
            return min(gamma * optimum, smooth)
        case "mandatory":
            return min(gamma * optimum, (1 + 1 / (gamma - 1)) * (optimum + distance))
        case "sorting":
            return min(2 * optimum, optimum + min(errors.count.upper, hops, distance))
        case "witness":
            return 2 * optimum
    return None


def guarantee(strategy: str, gamma: float, drawn: int, broken_because: str | None) -> Guarantee:
    """The bound of a strategy, unless one of its conditions was broken."""
    if strategy not in ("guarded", "hop", "mandatory", "sorting", "witness"):
        return Guarantee(holds=False, statement=f"`{strategy}` has no worst-case bound")
    if broken_because:
        return Guarantee(holds=False, statement=f"the worst-case bound no longer applies: {broken_because}")
    if strategy == "guarded":
        statement = f"the spend is at most {gamma:g} times the optimum, however wrong the predictions"
        return Guarantee(holds=True, statement=statement, factor=gamma, unit="cost")
    factor = drawn if strategy in ("hop", "mandatory") else 2
    statement = f"the number of queries is at most {factor} times the fewest possible (opt)"
    if strategy == "hop":
        statement += ", and at most " + ("1.5 opt + k_h" if drawn == 2 else f"(1 + 1/{drawn})(opt + k_h)")
    elif strategy == "mandatory":
        statement += f", and at most (1 + 1/{drawn - 1})(opt + k_M)"
    elif strategy == "sorting":
        statement += ", and at most opt + min(k#, k_M, k_h)"
    return Guarantee(holds=True, statement=statement, factor=factor, unit="queries")
