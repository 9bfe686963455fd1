"""Random numbers for kernels. Each search owns its state, so searches in different threads don't disturb each other."""

import numpy as np
from numpy.typing import NDArray

from fran_solver.compiling import inline_kernel

Dice = NDArray[np.uint64]


def new_dice(seed: int) -> Dice:
    return np.random.SeedSequence(seed).generate_state(1, np.uint64).astype(np.uint64)


@inline_kernel
def uniform(dice: Dice) -> float:
    """In [0, 1): the top 53 bits of a linear congruential generator with Knuth's constants."""
    dice[0] = dice[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(np.int64(dice[0] >> np.uint64(11))) * 2.0**-53


@inline_kernel
def pick(dice: Dice, count: int) -> int:
    return int(uniform(dice) * count)
