"""Finding the best mean from noisy readings, by reading again only the items that are still in contention.

`significance.py` holds the tests and the argument for the confidence. `group.py` holds the policy, which
that argument does not depend on.
"""
