"""The functions that the package exports."""

from orchestrator.api.preparing import calibrate, evaluate, plan
from orchestrator.api.solving import solve, solve_sync
from orchestrator.api.stored import ask, report, status, tell

__all__ = ["ask", "calibrate", "evaluate", "plan", "report", "solve", "solve_sync", "status", "tell"]
