"""How an SINR becomes a rate. An *efficiency* is in nats for each use of a subband."""

import math

import numpy as np

from fran_solver.compiled.kernels import inner, kernel
from fran_solver.compiled.structs import Reals, Struct
from fran_solver.problem.nr import MCS_TABLES

_AT_AN_MCS = 1 + 1e-9  # for a cap that equals one


class RateLaw(Struct):
    bit_per_nat: float  # the rate on the whole band, in bit/s, at an efficiency of 1
    gap: float  # Γ
    cap: float  # on a subband's efficiency
    top: float  # the most that a run can get
    has_table: bool
    lowest: float  # the efficiency of MCS 0, or 0
    schemes: Reals  # the efficiencies by index, with which they needn't rise
    ladder: Reals  # those within the cap, in rising order

    def __init__(self, used_hz: float, gap_db: float, most_bit_per_s_per_hz: float, table: str | None) -> None:
        """The bandwidth counts only the time that carries uplink data."""
        schemes = MCS_TABLES[table] if table else []
        cap = math.log(2) * min([most_bit_per_s_per_hz, *(bits for bits, _ in schemes[-1:])])
        efficiencies = [math.log(2) * each for _, each in schemes]
        ladder = sorted(each for each in efficiencies if each <= cap * _AT_AN_MCS)
        super().__init__(
            bit_per_nat=used_hz / math.log(2),
            gap=10 ** (gap_db / 10),
            cap=cap,
            top=max(ladder, default=cap),
            has_table=bool(table),
            lowest=min(efficiencies, default=0),
            schemes=np.array(efficiencies),
            ladder=np.array(ladder),
        )

    @kernel
    def efficiency(self, sinr: float) -> float:
        """ln(1 + SINR/Γ), with no cap."""
        return math.log1p(sinr / self.gap)

    @kernel
    def sinr_at(self, efficiency: float) -> float:
        return self.gap * math.expm1(efficiency)

    @kernel
    def rate(self, sinr: float) -> float:
        """In bit/s, on the whole band and with no rounding to an MCS."""
        return self.bit_per_nat * min(self.efficiency(sinr), self.cap)

    @kernel
    def sinr_for(self, rate: float) -> float:
        return self.sinr_at(rate / self.bit_per_nat)

    @inner
    def elasticity(self, sinr: float) -> float:
        """∂ ln rate/∂ ln SINR under the cap. It falls from 1 towards 0 as the SINR rises."""
        return sinr / ((self.gap + sinr) * self.efficiency(sinr))

    @inner
    def fits(self, needed: float, efficiency: float) -> bool:
        return needed <= efficiency * _AT_AN_MCS

    @inner
    def rounded_down(self, efficiency: float) -> float:
        """To the best MCS that fits. Under the lowest, a run keeps its own efficiency, as by repetition."""
        result = efficiency
        for step in self.ladder:
            result = step if self.fits(step, efficiency) else result
        return result

    @inner
    def rounded_up(self, efficiency: float) -> float:
        """To the next MCS if it lies between two, and never over the top."""
        if self.fits(self.lowest, efficiency):
            for step in self.ladder:
                if self.fits(efficiency, step):
                    return step  # type: ignore[no-any-return]
        return min(efficiency, self.top)
