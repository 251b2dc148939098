"""Racing: finding the best mean from noisy readings, by reading again only the items that could still win.

`significance.py` holds the statistical tests, and the argument that the answers have the stated
confidence. `group.py` holds the policy that decides what to read next, which that argument does not
depend on. `progress.py` applies both to a run's readings, and `evidence.py` checks the tests'
assumptions.
"""
