import numpy as np
import pytest
from scipy.optimize import minimize

from fran_solver.clock import Clock
from fran_solver.fast.harm import find_harm, new_harm
from fran_solver.fast.objective import new_objective, soft_worst, soft_worst_gradient, start_near
from fran_solver.fast.responses import find_responses, new_responses
from fran_solver.fast.tuning import Tuner
from fran_solver.fast.uplink import for_kernels, new_uplink
from fran_solver.model.rates import mmse_sinr, rate_at
from tests.solver.helpers import drop, network_of, random_beams, random_routes

FAMILIES = {
    "paper": {},
    "odd antenna counts": {"device_antennas": [1, 3, 5], "node_antennas": [7, 1, 10, 2]},
    "faint": {"noise_power_w": 1e7},
    "loud": {"noise_power_w": 1e-5, "devices": 5},
    "sparse": {"devices": 14, "nodes": 5, "links_per_device": 2},
}
each_family = pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)


class Case:
    def __init__(self, family):
        random = np.random.default_rng(1)
        self.network = network = network_of(drop(**family))
        self.radio = for_kernels(network.radio)
        self.route, self.beams = random_routes(network, random), random_beams(network, random, self.radio.gain.shape[2])
        self.objective = new_objective(self.radio, network.workload)
        self.point = np.zeros(len(self.beams) + 2 * self.beams.size)
        start_near(self.objective, network.routes, self.route, self.beams, self.point)

    def value_and_gradient(self, point, sharpness):
        value, gradient = soft_worst(self.objective, None, point, sharpness), np.zeros_like(point)
        soft_worst_gradient(self.objective, None, point, gradient)
        return value, gradient


@each_family
@pytest.mark.parametrize("sharpness", [2.0, 90.0])
def test_gradient_matches_finite_differences(family, sharpness):
    case = Case(family)
    _, gradient = case.value_and_gradient(case.point, sharpness)
    differences = [
        soft_worst(case.objective, None, case.point + step, sharpness)
        - soft_worst(case.objective, None, case.point - step, sharpness)
        for step in 1e-6 * np.eye(len(case.point))
    ]
    assert gradient == pytest.approx(np.array(differences) / 2e-6, abs=1e-5 * abs(gradient).max())


@each_family
def test_kernels_agree_with_the_evaluator_on_air_times(family):
    case = Case(family)
    soft_worst(case.objective, None, case.point, 2.0)
    rate = rate_at(case.radio, mmse_sinr(case.radio, case.beams, case.network.routes.link[case.route]))
    assert case.objective.uplink.air_time == pytest.approx(case.network.workload.bits / rate, rel=1e-7)


@each_family
def test_best_responses_are_the_top_eigenvectors(family):
    case = Case(family)
    radio, uplink, responses = case.radio, new_uplink(case.radio), new_responses(case.radio)
    uplink.beams[:] = case.beams
    for _ in range(60):
        find_responses(radio, uplink, new_harm(radio), responses)
    heard = np.einsum("emn,en->em", radio.gain, case.beams[radio.link_device])
    for link, gain in enumerate(radio.gain):
        others = heard[(radio.link_node == radio.link_node[link]) & (np.arange(len(heard)) != link)]
        form = gain.conj().T @ np.linalg.solve(np.eye(len(gain)) + others.T @ others.conj(), gain)
        present, turned = case.beams[radio.link_device[link]], responses.direction[link]
        exact = [
            (present.conj() @ form @ present).real,
            np.linalg.eigvalsh(form)[-1],
            (turned.conj() @ form @ turned).real,
        ]
        forecast = [responses.present_sinr[link], responses.sinr[link], responses.sinr[link]]
        assert forecast == pytest.approx(exact, rel=1e-3)


@each_family
def test_harm_is_what_more_power_costs_the_others(family):
    case = Case(family)
    radio, uplink, harm, devices = case.radio, case.objective.uplink, new_harm(case.radio), len(case.route)
    soft_worst(case.objective, None, case.point, 12.0)
    find_harm(radio, uplink, np.ones(devices), harm)

    def others_air_time(k, factor):
        beams = uplink.beams * np.where(np.arange(devices) == k, factor**0.5, 1)[:, None]
        rates = rate_at(radio, mmse_sinr(radio, beams, case.network.routes.link[case.route]))
        return np.delete(case.network.workload.bits / rates, k).sum()

    slopes = [(others_air_time(k, 1.01) - others_air_time(k, 0.99)) / 0.02 for k in range(devices)]
    assert harm.present == pytest.approx(slopes, rel=1e-3, abs=1e-10 * uplink.air_time.sum())


@each_family
def test_descent_ends_where_scipy_gains_nothing_more(family):
    case = Case(family)
    tuner = Tuner(case.network, Clock(3600))
    tuner.start_from(case.route, case.beams)
    tuned = tuner.tune(12.0, 3000)
    assert tuned.soft_worst < soft_worst(case.objective, None, case.point, 12.0)
    start_near(case.objective, case.network.routes, case.route, tuned.beams, case.point)
    assert tuned.soft_worst < minimize(case.value_and_gradient, case.point, (12.0,), "L-BFGS-B", jac=True).fun + 5e-4
