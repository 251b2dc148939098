"""Screening: answers from predictions alone, right in a stated share of the groups.

Each group is measured in order of prediction, best first. That is its *walk* (`walk.py`). After each
step, a stopping rule gives the walk a *priority*: roughly, the log-odds that its next item changes the
answer (`rule.py`). The walk stops when its priority falls below a threshold.

The rule and the threshold are learnt from a *sample* of groups that are measured whole (`sample.py`).
That is either a *pilot*, drawn at random from the table's own groups (`draw.py`), or past groups that the
user gives. The promised accuracy comes from how the threshold is set (`calibration.py`), and from nothing
else. `progress.py` applies all this to a run's values.
"""
