"""From a simulator's array files and people's CSV tables to a snapshot, for `fran import`."""
