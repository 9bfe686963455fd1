"""Proven lower bounds on the objective, in either scheme. All drop interference, so each air time is at its least."""
