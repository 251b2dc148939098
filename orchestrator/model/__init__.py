"""The types that cross the edges: instances, queries, settings, results and journal entries."""
