"""Comparing strategies on made-up or replayed values: families of instances, adversaries and sweeps.

A *sweep* runs every combination of the instances and settings that its *spec* lists (`spec.py`). Each run
is a *cell*, and gives one row of results (`cells.py`).
"""
