"""How much work a search for listed tasks does, without a warm start and with one."""

from typing import NamedTuple

from fran_solver.search.grants import Cooling
from fran_solver.search.moves import Mix
from fran_solver.search.task_grants import HandoverPrices


class Settings(NamedTuple):
    """A pair goes from a pass's start to its end."""

    passes: int
    rounds: int
    rounds_per_offer: int  # while some tasks are left out. Until an offer, a sender that is late can still catch up.
    grant_moves: float  # in a round, for each device
    plays: int  # the tasks that a round's other moves may play in all, if that allows more than the fewest moves
    temperature: tuple[float, float]  # of the grants, times the number of devices
    mix: Mix
    handovers: HandoverPrices
    retries: float  # the chance that a task which is left out asks for the air again
    flips: float  # the factor on the chance that a task which could do with or without the air asks for the other
    energy_coolings: tuple[Cooling, ...]


COLD = Settings(
    passes=2,
    rounds=24,
    rounds_per_offer=6,
    grant_moves=6,
    plays=3000,
    temperature=(0.06, 0.005),
    mix=Mix(power=0.4, cut=2, run=2.5, beam=2, node=2, place=0, run_swap=3, node_swap=1, silence=0.3),
    handovers=HandoverPrices(0.05, 0),
    retries=0.5,
    flips=0.8,
    energy_coolings=(Cooling(1, 0), Cooling(0.1, 0.4), Cooling(0.5, 0.2)),
)
WARM = Settings(
    passes=1,
    rounds=3,
    rounds_per_offer=1,
    grant_moves=2.5,
    plays=400,
    temperature=(0.02, 0.003),
    mix=Mix(power=0.4, cut=1.8, run=2, beam=2, node=0.75, place=0, run_swap=5.5, node_swap=0.1, silence=0.15),
    handovers=HandoverPrices(0.4, 0.24),
    retries=0.3,
    flips=0,
    energy_coolings=(Cooling(0.7, 0.02),),
)
