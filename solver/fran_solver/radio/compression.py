"""Compress and forward, computed for accuracy: what a node's matrix A loads onto its fronthaul, and what the cloud
learns from it. The node hears y and forwards A y + q. The symbols, the noise in y, and q all have unit power."""

import math
from collections.abc import Sequence

import numpy as np

from fran_solver.compiled.structs import ComplexRows, Indices, Reals
from fran_solver.problem.plan import JOINT, Plan
from fran_solver.problem.problem import Problem
from fran_solver.radio.exact import Whitening, heard_at, lmmse_receivers, lmmse_sinr, whitening

Heard = list[tuple[Indices, ComplexRows]]  # for each node, the senders and their signals

# The largest ‖A‖². Quantisation noise this far under the noise does no harm, and finer steps would only overflow.
_LARGEST_COMPRESSION = 1e9


def heard_by_nodes(problem: Problem, plan: Plan) -> Heard:
    return [heard_at(problem, plan, node) for node in range(problem.node_count)]


def fronthaul_load(compression: ComplexRows, signals: ComplexRows) -> float:
    """ln det(I + A Cov(y) Aᴴ), in nats for each use of the band."""
    return whitening(_passed_on(compression, signals)).log_determinant


def fill_fronthaul(problem: Problem, heard: Heard, shapes: Sequence[ComplexRows]) -> list[ComplexRows]:
    """Each matrix, scaled to fill its node's fronthaul. A node with no fronthaul or no signal forwards no rows."""
    capacities = problem.network.nodes["fronthaul_bit_per_s"] / problem.network.law.bit_per_nat
    return [_filled(*each) for each in zip(shapes, (own for _, own in heard), capacities.tolist(), strict=True)]


def whitened(compression: ComplexRows) -> Whitening:
    """Its `signals` [M, rows] turn y into what the cloud gets, measured against the noise A n + q, and its `noise`
    does the same for q."""
    return whitening(compression.conj().T)


def heard_by_cloud(problem: Problem, heard: Heard, compression: Sequence[ComplexRows]) -> ComplexRows:
    """[K, the rows of all nodes], against unit noise."""
    at_cloud, first = np.zeros((problem.size, sum(map(len, compression))), complex), 0
    for (devices, signals), own in zip(heard, compression, strict=True):
        at_cloud[devices, first : (first := first + len(own))] = signals @ whitened(own).signals
    return at_cloud


def fronthaul_elasticities(problem: Problem, plan: Plan, worth: Reals) -> Reals:
    """How fast a function falls in the logarithm of each node's load, given how fast in each joint task's ln SINR [K].

    More fronthaul lets A grow, which shrinks the part of the noise that is q. A task's ln SINR rises by the part of its
    impairment that its receiver takes from that q.
    """
    heard, tasks = heard_by_nodes(problem, plan), (plan.choices["kind"] == JOINT).nonzero()[0]
    at_cloud = heard_by_cloud(problem, heard, plan.compression)
    receivers, responses = lmmse_receivers(at_cloud, tasks)
    prices = worth[tasks] * lmmse_sinr(at_cloud, tasks) / abs(responses[tasks, np.arange(len(tasks))]) ** 2
    elasticities, first = np.zeros(problem.node_count), 0
    for node, own in enumerate(plan.compression):
        if len(own):
            of_q = abs(whitened(own).noise @ receivers[first : (first := first + len(own))]) ** 2
            passed = whitening(_passed_on(own, heard[node][1]))
            elasticities[node] = (of_q @ prices).sum() * passed.log_determinant / _power(passed.signals)
    return elasticities


def _passed_on(compression: ComplexRows, signals: ComplexRows) -> ComplexRows:
    """The rows [X Aᴴ; Aᴴ], whose Gram matrix is A Cov(y) Aᴴ."""
    adjoint = compression.conj().T
    return np.concatenate([signals @ adjoint, adjoint])


def _power(rows: ComplexRows) -> float:
    return float(np.vdot(rows, rows).real)


def _filled(shape: ComplexRows, signals: ComplexRows, nats: float) -> ComplexRows:
    """The load is convex in the logarithm of the gain, so Newton's method falls to the root from above."""
    largest = abs(shape).max(initial=0)
    if not (nats > 0 and largest > 1e-300 and _power(signals) > 0):
        return shape[:0]
    shape = shape / largest
    unit = _passed_on(shape, signals)
    gain = min(math.expm1(min(nats, 700)) / _power(unit), _LARGEST_COMPRESSION)
    if gain * _power(shape) > _LARGEST_COMPRESSION:
        gain = min(gain, _LARGEST_COMPRESSION / float(np.linalg.norm(shape, 2)) ** 2)
    for _ in range(100):
        passed = whitening(math.sqrt(gain) * unit)
        if not (excess := passed.log_determinant - nats) > 1e-13 * nats:
            break
        gain *= math.exp(-excess / _power(passed.signals))
    return np.asarray(math.sqrt(gain) * shape)


def with_even_compression(problem: Problem, plan: Plan) -> Plan:
    """If the cloud decodes any task, each node fills its fronthaul, and treats all its antennas alike."""
    if JOINT not in plan.choices["kind"]:
        return plan
    shapes = [np.eye(antennas, dtype=complex) for antennas in problem.network.nodes["antennas"]]
    return plan._replace(compression=fill_fronthaul(problem, heard_by_nodes(problem, plan), shapes))
