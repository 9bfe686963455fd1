"""Searches with deadlines for the stragglers. Those depend on the level that the rest reach, so they go in rounds."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fran_solver.bounds.relaxations import time_after_air, time_alone
from fran_solver.clock import Clock
from fran_solver.fast.local import choose_senders, search_on
from fran_solver.fast.shielding import shield
from fran_solver.fast.stragglers import Deadlines, find_stragglers
from fran_solver.model.arrays import Flags
from fran_solver.model.bottleneck import is_pressing
from fran_solver.model.compression import fill_links
from fran_solver.model.network import Choice, Network, Solution, least_by_device, with_gains
from fran_solver.model.timing import time_choice
from fran_solver.schema.options import Options

# Over the rest's floor: the level first aimed at, and one that is good enough at once.
_FIRST_LEVEL, GOOD_LEVEL = 2.0, 1.6
# Over what a round reached: the next level, and one that has left little of the slack unused.
_NEXT_LEVEL, _CLOSE_LEVEL = 1.12, 1.25
_MAX_ROUNDS = 6
_FIRM = 1e3
# In a second try, a lesser straggler this far over the rest's floor may take this many times as long.
_PATIENCE = 4


@dataclass
class Rounds:
    network: Network
    deadlines: Deadlines
    objective: float  # under pure min-max
    options: Options
    clock: Clock

    def __post_init__(self) -> None:
        # Single precision, like the kernels' gains, so that the caller's units can't steer the search.
        self._rounded = with_gains(self.network, self.network.radio.gain.astype(np.complex64).astype(complex))
        self._shielded = shield(self._rounded, self.deadlines)
        (is_one, floor), need, _ = self.deadlines
        self._is_top = is_one & (need >= self.objective)
        self._behind_shield = behind_shield = least_by_device(self.network.routes, time_alone(self._shielded.network))
        self._first_level = min(max(_FIRST_LEVEL * floor, GOOD_LEVEL * behind_shield[~is_one].max()), self.objective)
        need = np.where(self._is_lesser(self.deadlines), np.minimum(behind_shield, self.objective), need)
        self.deadlines = self.deadlines._replace(need=need)

    def from_behind_a_shield(self) -> Iterator[Choice]:
        """Only the first round is shielded: without it there are more ways to make room."""
        network = self.deadlines.imposed_on(self._shielded.network, self._first_level)
        found = choose_senders(network, self.options, self.clock)
        beams, shapes = self._shielded.true_beams(found.choice.beams), found.choice.compression
        # The links were filled for the rounded gains, and the true ones could overfill them.
        choice = Choice(found.choice.route, beams, shapes and fill_links(self.network, beams, shapes))
        return self._go_on(replace(found, choice=choice), self.deadlines, self._first_level)

    def patiently_from(self, start: Choice) -> Iterator[Choice]:
        """Each straggler takes up a direction of the others' beams. If too few are left, the lesser ones must wait."""
        (_, floor), need, _ = self.deadlines
        need = np.where(need > _PATIENCE * floor, np.minimum(_PATIENCE * need, self.objective), need)
        return self._search_from(start, self.deadlines._replace(need=need), self._first_level)

    def with_the_links_to_themselves(self, start: Choice) -> Iterator[Choice]:
        """A straggler in the cooperative cloud fills every link, which the router can't see. So the rest leave it."""
        network, route, link = self.network, start.route, self.network.routes.link
        in_cloud = network.in_cloud[route] & network.is_cooperative
        has_fog = network.in_fog[route - 1] & (link[route - 1] == link[route])  # A link's routes are neighbours.
        leaves = in_cloud & has_fog & ~self._is_top
        if leaves.any() and (in_cloud & self._is_top).any():
            yield from self.patiently_from(Choice(route - leaves, start.beams))

    def with_those_who_give_way(self, choice: Choice) -> Deadlines | None:
        """A device may be quick alone, and slow only beside a straggler. It then straggles too."""
        is_one, took = self.deadlines.stragglers.is_one, time_choice(self._rounded, choice).total_s
        need = np.where(is_one, self.deadlines.need, np.minimum(self._behind_shield, np.minimum(took, self.objective)))
        wider = find_stragglers(self.network, need)
        if wider is None or not wider.is_one[is_one].all() or not wider.is_one[~is_one].any():
            return None
        return self.deadlines._replace(stragglers=wider, need=need)

    def onwards_from(self, start: Choice, deadlines: Deadlines) -> Iterator[Choice]:
        return self._search_from(start, deadlines, min(_FIRST_LEVEL * deadlines.stragglers.floor, self.objective))

    def _search_from(self, start: Choice, deadlines: Deadlines, level: float) -> Iterator[Choice]:
        found = search_on(deadlines.imposed_on(self.network, level), start, self.options, self.clock)
        return self._go_on(found, deadlines, level)

    def _go_on(self, found: Solution, deadlines: Deadlines, level: float) -> Iterator[Choice]:
        floor = deadlines.stragglers.floor
        for done in range(1, _MAX_ROUNDS + 1):
            for each in (*self._tightened(deadlines, found.choice), deadlines):
                yield _with_shares_for(each.imposed_on(self.network, level), found.choice)
                yield with_firm_shares(self.network, each, level, found.choice)
            reached = found.history[-1]
            is_good = reached < GOOD_LEVEL * floor or (done > 1 and level < _CLOSE_LEVEL * reached)
            if (reached <= level and is_good) or done == _MAX_ROUNDS or not self.clock.allows_more():
                return
            if reached > level:
                deadlines = self._corrected(deadlines, level, found)
            level = min(_NEXT_LEVEL * reached, self.objective)
            found = search_on(deadlines.imposed_on(self.network, level), found.choice, self.options, self.clock)

    def _is_lesser(self, deadlines: Deadlines) -> Flags:
        return deadlines.stragglers.is_one & ~self._is_top

    def _tightened(self, deadlines: Deadlines, choice: Choice) -> Iterator[Deadlines]:
        """A lesser straggler that arrives early needn't wait for its deadline."""
        if (is_lesser := self._is_lesser(deadlines)).any():
            least = time_choice(self._rounded, choice).air.radio_s + time_after_air(self.network)[choice.route]
            if (is_early := is_lesser & (least < deadlines.need)).any():
                yield deadlines._replace(need=np.where(is_early, least, deadlines.need))

    def _corrected(self, deadlines: Deadlines, level: float, missed: Solution) -> Deadlines:
        """A lesser straggler that is to blame for missing the level needs longer than it seemed to."""
        assert missed.pressure is not None
        choice = _with_shares_for(deadlines.imposed_on(self._rounded, level), missed.choice)
        took = np.clip(time_choice(self._rounded, choice).total_s, deadlines.need, self.objective)
        is_to_blame = self._is_lesser(deadlines) & is_pressing(missed.pressure)
        return deadlines._replace(need=np.where(is_to_blame, took, deadlines.need))


def with_firm_shares(network: Network, deadlines: Deadlines, level: float, choice: Choice) -> Choice:
    """Shares that keep the slowest stragglers to their deadline, whatever the rest then reach."""
    return _with_shares_for(deadlines.imposed_on(network, level, _FIRM), choice)


def _with_shares_for(network: Network, choice: Choice) -> Choice:
    return choice._replace(shares=time_choice(network, choice).shares)
