"""Leakage preconditioning: a change of variables after which no beam can drown a straggler.

A straggler may bear a hundredth of the noise from devices that are heard 70 dB over it. Beams that do so lie in a
valley too narrow for a descent to find. So each beam is written as v = T z, with T Tᴴ = (I + Σ g gᴴ/ε)⁻¹, where gᴴv is
what it leaks into a straggler's receiver. Any ‖z‖ ≤ 1 then leaks at most ε, and T goes into the channels.

Each straggler is protected on its quickest link, from all devices that need less than it does.
"""

import math
from collections import Counter, defaultdict

import numpy as np

from fran_solver.compiled.structs import NONE, Complexes, ComplexRows
from fran_solver.goals.stragglers import StragglerDeadlines
from fran_solver.problem.network import Network
from fran_solver.problem.plan import Plan
from fran_solver.problem.problem import Problem
from fran_solver.problem.rounding import round_gains
from fran_solver.radio.compression import fill_fronthaul, heard_by_nodes
from fran_solver.radio.exact import whitening

# Of the interference that a straggler can bear, the other stragglers share this part, and the rest as much again.
_PART_OF_BEARABLE = 0.4


class LeakagePreconditioner:
    def __init__(self, original: Problem, deadlines: StragglerDeadlines) -> None:
        self._original, network = original, original.network
        self._gains, self._leaks = network.gains.copy(), defaultdict[int, list[Complexes]](list)  # the rows gᴴ/√ε
        self._starts, self._antennas = (
            [*network.links["start"].tolist(), len(network.gains)],
            network.senders["antennas"].tolist(),
        )
        self._numbers = original.devices["number"].tolist()
        round_gains(self._gains)
        for k in (-deadlines.needs).argsort(kind="stable").tolist():  # A straggler's beam gives way to slower ones.
            if deadlines.stragglers.are[k] and original.devices["sent_cost"][k] < math.inf:
                self._protect(k, deadlines)
        self._transforms = {k: self._transform(k) for k in self._leaks}
        spans = network.senders[["first_link", "end_link"]].tolist()
        for k, transform in self._transforms.items():
            first, end = spans[self._numbers[k]]
            size = self._gain(end - 1, k).size
            own = self._gains[self._starts[first] : self._starts[end - 1] + size]
            own[:] = (own.reshape(-1, len(transform)) @ transform).ravel()
        changed = Network(
            network.law, network.band, network.nodes, network.senders.copy(), network.links.copy(), self._gains
        )
        if original.has_joint_routes:
            changed.find_joint_rates()
        self.problem = Problem(
            changed, original.devices.copy(), original.routes.copy(), original.warm_start, original.constants
        )

    def restore(self, plan: Plan) -> Plan:
        """A plan for the original problem."""
        beams = plan.beams.copy()
        for k, transform in self._transforms.items():
            beams[k, : len(transform)] = transform @ beams[k, : len(transform)]
        plan = plan._replace(beams=beams)
        if not plan.compression:
            return plan
        # Rounding in the signals could overfill a fronthaul.
        return plan._replace(
            compression=fill_fronthaul(self._original, heard_by_nodes(self._original, plan), plan.compression)
        )

    def _gain(self, link: int, k: int) -> ComplexRows:
        network, start = self._original.network, self._starts[link]
        rows, columns = network.nodes["antennas"][network.links["node"][link]], self._antennas[self._numbers[k]]
        return self._gains[start : start + rows * columns].reshape(rows, columns)

    def _transform(self, k: int) -> ComplexRows:
        return (
            whitening(np.array(self._leaks[k])).noise
            if k in self._leaks
            else np.eye(self._antennas[self._numbers[k]], dtype=complex)
        )

    def _protect(self, straggler: int, deadlines: StragglerDeadlines) -> None:
        """Joint routes all take as long, so the strongest of their links is picked."""
        problem, network, device = self._original, self._original.network, self._original.devices[straggler]
        routes = problem.routes[device.first_route : device.end_route]
        link = routes["link"][np.lexsort((-network.links["search_snr"][routes["link"]], routes["alone"]))[0]]
        directions, strengths, _ = np.linalg.svd(
            self._gain(link, straggler) @ self._transform(straggler), full_matrices=False
        )
        if not (snr := float(strengths[0]) ** 2) > 1e-150:
            return
        air_time = device.bits / network.law.rate(snr) + deadlines.spare(straggler) / device.weight
        bearable = max(1e-9, snr / network.law.sinr_for(device.bits / air_time) - 1)  # over the noise
        node, receiver = network.nodes[network.links["node"][link]], directions[:, 0].conj()
        links = network.by_node[node.first_heard : node.end_heard]
        heard = zip(links.tolist(), problem.places[network.links["sender"][links]].tolist(), strict=True)
        needs, is_straggler = deadlines.needs.tolist(), deadlines.stragglers.are.tolist()
        others = [(e, k) for e, k in heard if k != NONE and needs[k] < needs[straggler]]
        sharers = Counter(is_straggler[k] for _, k in others)
        for e, k in others:
            self._leaks[k].append(
                math.sqrt(sharers[is_straggler[k]] / (_PART_OF_BEARABLE * bearable)) * (receiver @ self._gain(e, k))
            )
