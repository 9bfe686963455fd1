"""How much work a pass of the search does, and how choosy it is.

Work is counted in steps of descent. *Sharpness* is the p of the p-norm that stands in for the maximum: a low one is
quick to descend, and a high one is exact. A *gap* is the logarithm of a candidate's stand-in over the leader's.

The figures were fitted by an evolution strategy, for objective and time together, on seeded drops and on random parts
of ray-traced networks. `make bench` shows what a change does.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

OPENING_SHARPNESS, FINAL_SHARPNESS = 10.0, 620.0
# Sure moves end with the first that gains less than this.
OPENING_GAIN = 0.04
# After this many of the boldest proposals have all been tried before, the next one starts afresh.
PATIENCE = 2
BOLDER, LESS_BOLD, LEAST_BOLDNESS = 1.7, 0.3, 0.02
# A pass ends once it is within these factors of the bound.
ENOUGH_AT_FIRST, ENOUGH_WHEN_WARM, ENOUGH_LATER = 1.01, 1.02, 1.002
# Within this one, routes are polished before any others are tried.
PROMISING = 1.025
# The part of the polish that a warm start gets, if its routes still do well.
WARM_POLISH = 0.25
MOST_DEVICES_FOR_A_LEAP = 50
# Past this factor, interference sets the latency, and a network that small explores for as long as in a later pass.
CROWDED = 1.6


class Pace(NamedTuple):
    sharpness: float  # while exploring
    polishing_sharpness: float
    leap_steps: int
    leap_norm: float  # of the beams that it starts with
    far: float  # if a leap ends further than this factor from the bound, the search also creeps
    opening_steps: int  # for each sure move
    warm_steps: int
    exploring_steps: int
    later_exploring_steps: int
    steps_per_proposal: int  # what a proposal costs
    leg: int  # between two looks at how a candidate is doing
    first_gap: float  # a candidate that is further behind after its first leg is given up
    second_gap: float
    wander_gap: float  # the search moves to a candidate that is no further behind
    rash_gap: float  # a candidate that is further behind makes the search less bold
    first_boldness: float
    usual_hope: float
    bold_hope: float
    anneals: int  # for each proposal
    anneal_steps: float  # for each route
    heat: float
    air_toll: float  # for an air time as long as the objective
    move_toll: float
    polishing_steps: int
    final_steps: int


_DEVICES = (10, 24, 100, 1000)
_BY_DEVICES = {
    "sharpness": (70, 22, 9, 9),
    "polishing_sharpness": (280, 260, 150, 150),
    "leap_steps": (95, 15, 15, 15),
    "leap_norm": (0.03, 1, 1, 1),
    "far": (1.6, 5, 1.6, 1.6),
    "opening_steps": (30, 15, 26, 26),
    "warm_steps": (40, 30, 40, 40),
    "exploring_steps": (100, 300, 150, 30),
    "later_exploring_steps": (600, 900, 400, 400),
    "steps_per_proposal": (40, 80, 10, 10),
    "leg": (14, 17, 16, 16),
    "first_gap": (0.2, 0.09, 0.12, 0.12),
    "second_gap": (0.025, 0.025, 0.025, 0.025),
    "wander_gap": (0.024, 0.03, 0.02, 0.02),
    "rash_gap": (0.017, 0.017, 0.017, 0.017),
    "first_boldness": (0.12, 0.12, 0.025, 0.025),
    "usual_hope": (0.025, 0.16, 0.02, 0.02),
    "bold_hope": (0.5, 0.4, 1, 1),
    "anneals": (28, 25, 20, 20),
    "anneal_steps": (1.4, 7, 4, 4),
    "heat": (0.011, 0.01, 0.0035, 0.001),
    "air_toll": (0.1, 0.13, 0.13, 0.13),
    "move_toll": (2e-4, 1e-4, 5e-4, 5e-4),
    "polishing_steps": (200, 130, 200, 140),
    "final_steps": (150, 100, 250, 60),
}


@lru_cache(maxsize=256)
def pace_for(devices: int, is_cooperative: bool, has_head_starts: bool) -> Pace:
    """Past the last column nothing changes, so that time grows only as the network does."""
    pace = Pace._make(_between_columns(name, devices) for name in Pace._fields)
    # Under ten devices steps are cheaper, and one unlucky choice weighs more.
    pace = pace._replace(exploring_steps=round(pace.exploring_steps * max(_DEVICES[0] / devices, 1) ** 2))
    pace = _for_cooperation(pace) if is_cooperative else pace
    return _for_head_starts(pace, is_cooperative) if has_head_starts else pace


def _for_cooperation(pace: Pace) -> Pace:
    """Compression adds many variables, and local optima of its own."""
    return pace._replace(
        sharpness=min(pace.sharpness, 16.0),
        polishing_sharpness=450.0,
        leap_steps=min(pace.leap_steps, 50),
        far=1.13,
        exploring_steps=pace.exploring_steps + 200,
        steps_per_proposal=min(pace.steps_per_proposal, 20),
        first_boldness=3 * pace.first_boldness,
        heat=4 * pace.heat,
        polishing_steps=2 * pace.polishing_steps,
        final_steps=40,
    )


def _for_head_starts(pace: Pace, is_cooperative: bool) -> Pace:
    """Beside a straggler any move seems to do great harm, so only high hopes find one. Each round polishes on."""
    polishing_steps, final_steps = (900, 280) if is_cooperative else (90, 90)
    return pace._replace(
        sharpness=min(pace.sharpness, 13.0),
        polishing_sharpness=90.0,
        exploring_steps=max(pace.exploring_steps, 240),
        steps_per_proposal=15,
        first_boldness=4 * min(pace.first_boldness, 0.125),
        bold_hope=1.0,
        anneals=10,
        polishing_steps=polishing_steps,
        final_steps=final_steps,
    )


def _between_columns(name: str, devices: int) -> float:
    value = float(np.exp(np.interp(np.log(devices), np.log(_DEVICES), np.log(_BY_DEVICES[name]))))
    return round(value) if Pace.__annotations__[name] is int else value
