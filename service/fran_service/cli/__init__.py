"""The `fran` command."""
