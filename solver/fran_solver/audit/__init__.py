"""Scores a caller's plan, feasible or not. It loads no kernel, so a gateway can run it."""
