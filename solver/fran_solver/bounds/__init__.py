"""What no decision can beat: bounds on the objective, the value in time and the energy.

No proof can be interrupted, so a bound never depends on the clock. Every device must have a route.
"""
