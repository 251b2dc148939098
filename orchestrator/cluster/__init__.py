"""Ray. Nothing here is imported unless a run or a sweep asks for it."""
