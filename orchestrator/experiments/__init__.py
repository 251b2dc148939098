"""Strategies against made or replayed values: forecasts, generators, adversaries and sweeps."""
