"""Algorithms 1 and 2 of arXiv 1907.08759, on CVXPY. Numbers in brackets are that paper's equations.

network       the problem as arrays
relaxation    the continuous problems (7) and (19), and their points
receivers     the closed-form blocks: u and w (13), and S of Lemma 1
subproblem    the convex block, (12) or (24), under the surrogate of Fact 1
quantisation  what Algorithm 2 adds to that block: Q, and the fronthaul constraint (23)
iterations    the loop of both algorithms, the rounding, and what follows it
"""
