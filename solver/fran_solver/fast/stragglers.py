"""Which devices are stragglers, and how long each may take.

A straggler gets a deadline, and the rest are solved for the least *level* that they can reach. That needs no kernel of
its own: the straggler's time is shifted and scaled so that it comes to the level just at its deadline.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fran_solver.bounds.relaxations import shared_compute
from fran_solver.model.arrays import Flags, Reals
from fran_solver.model.network import Network

# One device straggles if it needs this many times what the rest do. For half of all devices it takes the second figure.
_LONE_GAP, _HALF_GAP = 3.0, 7.0
# Once some straggle, this part of a gap will do for others.
_LESSER_GAP = 0.6
# A straggler that doesn't set the objective may exceed its need by this part.
_LEEWAY = 0.25


class Stragglers(NamedTuple):
    is_one: Flags  # [K]
    floor: float  # about the least that the rest could take


def find_stragglers(network: Network, need: Reals) -> Stragglers | None:
    """The few devices that need [K] far longer than the rest, if there are any. The more they are, the further."""
    order, half = np.argsort(-need, kind="stable"), len(need) // 2
    gap = _LONE_GAP + (_HALF_GAP - _LONE_GAP) * np.arange(half) / max(half, 1)
    if not (need.max() >= gap * need[order[1 : half + 1]]).any():
        return None
    flop, speed = (np.cumsum(each[order[::-1]])[::-1] for each in (network.workload.flop, network.local_speed))
    floor = np.maximum(need[order], flop / (shared_compute(network) + speed))  # of the devices from each place on
    count = 0
    while count < half:
        is_gap = need[order[count]] >= gap[: half - count] * (_LESSER_GAP if count else 1) * floor[count + 1 : half + 1]
        if not is_gap.any():
            break
        count += 1 + int(is_gap.argmax())
    return Stragglers(need > floor[count], floor[count]) if count else None


class Deadlines(NamedTuple):
    stragglers: Stragglers
    need: Reals  # [K]: the least time that each straggler is expected to take
    cap: float  # which none may exceed

    @property
    def spare_s(self) -> Reals:
        """About how much longer than its need each straggler [K] may take."""
        return np.minimum(self.cap - self.need, _LEEWAY * self.need)

    def imposed_on(self, network: Network, level: float, firmness: float = 1) -> Network:
        """The network in which a straggler's time counts as the level at its deadline, and as 0 at about its need.

        With a great firmness, a deadline at the cap hardly moves if the rest come out over or under the level.
        """
        (is_one, floor), need, cap = self
        deadline = np.minimum(level + (1 + _LEEWAY) * (need - floor), cap)
        scale = np.where(deadline == cap, firmness * level / (cap - need), level / np.maximum(deadline - need, level))
        scale, shift = np.where(is_one, scale, 1), np.where(is_one, level - scale * deadline, 0)
        workload, routes = network.workload, network.routes
        return replace(
            network,
            workload=workload._replace(bits=scale * workload.bits, flop=scale * workload.flop),
            routes=routes._replace(delay=scale[routes.device] * routes.delay + shift[routes.device]),
        )
