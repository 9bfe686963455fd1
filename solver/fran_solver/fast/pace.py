"""How much work a pass of the search does, and how choosy it is.

Work is counted in steps of descent. A *gap* is the logarithm of a candidate's soft worst latency over the leader's.
The figures were fitted on seeded drops of 4 to 100 devices, and on random parts of ray-traced networks.
`make bench` shows what a change does.
"""

from typing import NamedTuple

# The p of the p-norm that stands in for the maximum. A low one is quick to descend, and a high one is exact.
OPENING_SHARPNESS, EXPLORING_SHARPNESS, FINAL_SHARPNESS = 7.0, 13.0, (90.0, 620.0)
# Steps between two looks at how a candidate is doing.
LEG = 18
# The opening ends with the first move that gains less than this.
OPENING_GAIN = 0.08
# One proposal in this many has the devices keep their beams.
CAUTIOUS_EVERY = 5
# After this many of the boldest proposals have all been tried before, the next one starts afresh.
PATIENCE = 4
BOLDER, LESS_BOLD, LEAST_BOLDNESS = 2.5, 0.3, 0.04


class Pace(NamedTuple):
    passes: int  # for each unit of effort
    opening_steps: int  # for each move
    exploring_steps: float
    steps_per_proposal: float  # what a proposal costs
    polishing_steps: int  # at each final sharpness
    first_boldness: float
    leg_gaps: tuple[float, ...]  # a candidate that is further behind after each leg is given up
    wander_gap: float  # the search moves to a candidate that is no further behind
    rash_gap: float  # a candidate that is further behind makes the search less bold


def pace_for(devices: int, is_cooperative: bool) -> Pace:
    # Steps grow dearer with size. Past 100 devices there are no more of them, so time grows only as the network does.
    size = min(max(devices / 10, 1), 10)
    # Under ten devices they are cheaper, and one unlucky choice weighs more.
    cheapness = min(max(10 / devices, 1), 2)
    # Compression adds many variables, and local optima of its own.
    more = 3 if is_cooperative else 1
    return Pace(
        passes=max(round(more / size**0.5), 1),
        opening_steps=round(24 * size**0.3),
        exploring_steps=(170 + 220 * size) * cheapness,
        steps_per_proposal=11 * size**0.2,
        polishing_steps=round(95 * size**0.3) * more,
        first_boldness=0.5 / size**0.5,
        leg_gaps=(0.25 / size**0.5, 0.035),
        wander_gap=0.01 / size**0.5,
        rash_gap=0.08 / size**1.3,
    )
