"""Forecasts of what a run will cost, made before anything is spent."""
