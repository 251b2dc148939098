"""Screening: answers from predictions alone, right in a stated share of the groups.

Each group is measured in order of prediction (`walk.py`), until the urge to go on (`rule.py`) falls
below a threshold. The promise comes from how that threshold is set (`calibration.py`), and from
nothing else. `progress.py` applies all this to a run's values.
"""
