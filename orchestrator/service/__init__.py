"""Many runs behind HTTP, on the same engine and directories as the command line."""
