"""One run: its journal, dispatch, limits, retries and events."""
