"""Bounds and predictions from past measurements."""
