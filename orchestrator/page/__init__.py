"""The page that shows a run, live in the service or saved as one file."""
