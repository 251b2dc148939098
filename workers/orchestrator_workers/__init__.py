"""The oracles that come with query-orchestrator, one a file. Each `create` is an entry point."""
