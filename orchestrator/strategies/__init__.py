"""Which items to ask, one algorithm a file. Nothing here knows of retries, files or Ray."""
