"""What the anneal of grants minimises: a stand-in for a goal, in which every device has a part.

The radio gives each task's air time, and `Claims` its finish t. Near the reference T, its *excess* is
e = max(1 + (t/T − 1) p/8 + bias, 0), so that e⁸ acts like (t/T)^p and takes only three squarings. The score is

    (8/p) (Σ e⁸)^(1/8)               for the least objective, or
    Σ multiplier × (e⁸ − 1)/p        where deadlines are constraints,

plus what the goal charges for energy and for silence, the handover penalties, and a price on each device's *shortfall*
from a safe efficiency and from the lowest rung. A goal sets those numbers between rounds, and needs no kernel of
its own.
"""

import math

from fran_solver.compiled.kernels import inline, inner, kernel
from fran_solver.compiled.lanes import Lanes, aligned_zeros, greater, lesser, load, spread, store, total, where
from fran_solver.compiled.matrices import matrix, row_power
from fran_solver.compiled.structs import RealRows, Reals, Struct
from fran_solver.compute.claims import Claims
from fran_solver.problem.rate_law import RateLaw
from fran_solver.radio.uplink import Grant, Uplink
from fran_solver.schema.radio import REPETITIONS

# A search settles at the kinks between rungs, and on either side of them. So they lie this much above the true ones.
MCS_MARGIN = 0.005
_ORDER, _LEAST_EFFICIENCY, _LARGEST_EXCESS = 8, 1e-30, 1e35
_LEAST_CLAIM = 0.6  # of T/p
# Times the number of devices. It rises to 1 only late: a device that sits just over the lowest rung bars every move
# onto its subbands.
_FIRST_SHORTFALL_PRICE = 0.1
# Likewise, for falling short of so many times MCS 0. A node can hardly estimate a signal that is weaker, so a small
# task shouldn't be turned down that far for a slight gain.
_WEAKNESS_PRICE, _SAFE_MARGIN = 0.1, 1.5
# An update adds a part of a device's lateness to its bias, counted up to a limit, and lets the bias decay. No bias
# falls further than the last figure under the mean, so that every device goes on counting.
_BIAS_RATE, _MOST_LATENESS, _BIAS_DECAY, _LOWEST_BIAS = 0.54, 0.33, 0.02, 0.34
_COLUMNS = (  # noqa: SIM905
    "multipliers circuit_prices amplifier_prices silence_prices late_prices biases per_subband "
    "air_costs fixed steps tops weights charges amplifier_charges constants air air_slopes efficiencies excesses"
).split()


class Score(Struct):
    """Its arrays are by device, and padded to whole vectors. `aim` must follow any change to what a goal sets."""

    uplink: Uplink
    claims: Claims
    # What a goal sets.
    has_deadlines: bool
    multipliers: Reals
    circuit_prices: Reals  # of each unit of the air time's cost
    amplifier_prices: Reals  # likewise, at the whole power
    silence_prices: Reals
    late_prices: Reals  # for finishing after the reference at all
    biases: Reals
    # What follows from the grants.
    per_subband: Reals  # 0 if it is silent
    air_costs: Reals  # at an efficiency of 1
    fixed: Reals
    steps: Reals
    tops: Reals  # the highest efficiency that its power allows
    weights: Reals
    charges: Reals  # for each unit of the air time's cost
    amplifier_charges: Reals
    constants: Reals
    # And from the nats that were last valued.
    air: Reals
    air_slopes: Reals  # the part of 1/efficiency² by which that falls
    efficiencies: Reals
    excesses: Reals
    p: float
    mcs_steps: float  # from 0, which ignores the rounding to a rung, to 1
    least_efficiency: float  # that every sender is to stay over, or 0
    shortfall_price: float  # for falling short by all of that
    safe_efficiency: float  # a margin over that of MCS 0, or 0
    weakness_price: float  # likewise
    norm: float
    largest_cost: float  # A descent on it is never content.

    def __init__(self, uplink: Uplink, has_deadlines: bool) -> None:
        claims = Claims(uplink.problem)
        columns: RealRows = aligned_zeros(len(_COLUMNS) * claims.size).reshape(len(_COLUMNS), -1)
        super().__init__(uplink=uplink, claims=claims, **dict(zip(_COLUMNS, columns, strict=True)))
        self.has_deadlines, self.largest_cost, self.multipliers[:] = has_deadlines, math.inf, 1
        self.least_efficiency = uplink.law.lowest * (1 + MCS_MARGIN)
        self.safe_efficiency = uplink.law.lowest * max(REPETITIONS) * _SAFE_MARGIN
        self.weakness_price = _WEAKNESS_PRICE / uplink.problem.size

    @kernel
    def aim(self, reference: float, p: float, mcs_steps: float) -> None:
        """For the uplink's grants. With no deadlines, the reference is a guess, which moves to their level."""
        self.p, self.mcs_steps = p, mcs_steps
        self.shortfall_price = (_FIRST_SHORTFALL_PRICE / len(self.uplink.grants)) ** (1 - mcs_steps)
        self.take_all()
        self.claims.reference = max(reference, 1e-100)  # A straggler's deadline can take it to 0.
        self.claims.least_claim = _LEAST_CLAIM * self.claims.reference / p
        if not self.has_deadlines:
            self.value(self.uplink.nats)
            level = 0.0
            for k in range(len(self.uplink.grants)):
                level += self._part_of_norm(k) * self.claims.finishes[k]
            self.claims.reference = max(0.1 * self.claims.reference, level)
            self.claims.least_claim = _LEAST_CLAIM * self.claims.reference / p

    @kernel
    def take_all(self) -> None:
        for k in range(len(self.uplink.grants)):
            self.take(self.uplink.grants[k])

    @inner
    def take(self, grant: Grant) -> None:
        uplink, k, sends = self.uplink, grant.device, grant.count > 0
        route, ports = uplink.problem.routes[grant.route], uplink.directions.shape[1]
        self.claims.set_route(k, route, sends)
        self.per_subband[k] = 1 / grant.count if sends else 0.0
        self.air_costs[k] = route.bits * uplink.layout.subbands / uplink.law.bit_per_nat * self.per_subband[k]
        self.tops[k] = uplink.law.top_at(grant.power)
        self.fixed[k], self.weights[k] = route.fixed, self.multipliers[k] if sends else 0.0
        self.steps[k] = (
            1.0 if uplink.problem.devices[k].offset < 0 else self.mcs_steps
        )  # One MCS could cost a deadline.
        gain = (
            row_power(matrix(uplink.directions, grant.direction * ports, 1, ports), 0)
            if self.amplifier_prices[k]
            else 0.0
        )
        self.amplifier_charges[k] = self.amplifier_prices[k] * grant.power * gain
        self.charges[k] = self.circuit_prices[k] + self.amplifier_charges[k]
        self.constants[k] = route.penalty if sends else self.silence_prices[k]

    @inner
    def value(self, nats: Reals) -> float:
        claims, sums, powers = self.claims, spread(0.0), spread(0.0)
        for v in range(claims.size):
            per_subband, least = load(self.per_subband, v), self.least_efficiency
            efficiency = greater(load(nats, v) * per_subband, _LEAST_EFFICIENCY)
            smoothed, slope = _smoothed(
                self.uplink.law, efficiency, load(self.steps, v), greater(load(self.tops, v), least)
            )
            air = load(self.air_costs, v) / smoothed
            sums += load(self.charges, v) * air + load(self.constants, v)
            is_short = (efficiency < self.safe_efficiency) & (per_subband > 0.0)
            if is_short:
                sums += where(is_short, self.shortfall_cost(efficiency), 0.0)
            store(self.air, v, air)
            store(self.air_slopes, v, slope)
            store(self.efficiencies, v, efficiency)
            store(claims.ready, v, load(self.fixed, v) + air)
        claims.find_finishes()
        steepness = self.p / _ORDER
        for v in range(claims.size):
            excess = 1 - steepness + load(self.biases, v) + steepness / claims.reference * load(claims.finishes, v)
            excess = greater(lesser(excess, _LARGEST_EXCESS), 0.0)
            store(self.excesses, v, excess)
            sums += where(
                (load(claims.finishes, v) > claims.reference) & (load(self.per_subband, v) > 0.0),
                load(self.late_prices, v),
                0.0,
            )
            powers += load(self.weights, v) * (_to_order(excess) - 1.0 * self.has_deadlines)
        if self.has_deadlines:
            return total(sums) + total(powers) / self.p  # type: ignore[no-any-return]
        self.norm = math.sqrt(math.sqrt(math.sqrt(total(powers))))
        return total(sums) + self.norm / steepness  # type: ignore[no-any-return]

    @inline
    def shortfall_cost(self, efficiency: Lanes) -> Lanes:
        """With a table."""
        of_weakness = self.weakness_price * greater(1.0 - efficiency * (1 / self.safe_efficiency), 0.0)
        return of_weakness + self.shortfall_price * greater(1.0 - efficiency * (1 / self.least_efficiency), 0.0)

    @inline
    def value_at(self, uplink: Uplink) -> float:
        self.take_all()  # The powers have changed.
        return self.value(uplink.nats)

    @kernel
    def revalue(self) -> float:
        return self.value(self.uplink.nats)

    @inline
    def _part_of_norm(self, k: int) -> float:
        return _to_order(self.excesses[k] / self.norm) if self.norm > 0 else 1 / len(self.uplink.grants)

    @kernel
    def find_cost_derivatives(self, derivatives: Reals) -> None:
        """After `value`: in when each task is ready."""
        for k in range(len(self.uplink.grants)):
            excess = self.excesses[k]
            own = self.weights[k] * _to_order(excess) if self.has_deadlines else self._part_of_norm(k) * self.norm
            derivatives[k] = own / (excess * self.claims.reference) if excess > 0 else 0.0
        self.claims.propagate_back(derivatives)

    @inner
    def find_nats_derivatives(self, derivatives: Reals, ignores_steps: bool) -> None:
        self.find_cost_derivatives(derivatives)
        for k in range(len(self.uplink.grants)):
            slope = self.air[k] ** 2 / self.air_costs[k] * (1.0 if ignores_steps else self.air_slopes[k])
            fall = (derivatives[k] + self.charges[k]) * slope
            if self.efficiencies[k] < self.safe_efficiency:
                fall += self.weakness_price / self.safe_efficiency
                fall += self.shortfall_price / self.least_efficiency * (self.efficiencies[k] < self.least_efficiency)
            derivatives[k] = -fall * self.per_subband[k] if self.per_subband[k] else 0.0

    @inline
    def find_derivatives(self, in_nats: Reals, in_power: Reals) -> None:
        self.find_nats_derivatives(in_nats, False)
        for k in range(len(in_power)):
            in_power[k] = self.amplifier_charges[k] * self.air[k]

    @kernel
    def update_biases(self) -> None:
        """Raises those of the devices that finish after the reference, as multipliers are raised in an augmented
        Lagrangian. A low p, which is easy to search, then evens out the costs as a high one would."""
        self.value(self.uplink.nats)
        mean = 0.0
        for k in range(len(self.uplink.grants)):
            lateness = min(max(self.claims.finishes[k] / self.claims.reference - 1, -_MOST_LATENESS), _MOST_LATENESS)
            self.biases[k] = (1 - _BIAS_DECAY) * self.biases[k] + _BIAS_RATE * lateness * self.p / _ORDER
            mean += self._part_of_norm(k) * self.biases[k]
        for k in range(len(self.uplink.grants)):
            self.biases[k] = max(-_LOWEST_BIAS, self.biases[k] - mean)


@inline
def _to_order(x: Lanes) -> Lanes:
    x = x * x
    x = x * x
    return x * x


@inline
def _smoothed(law: RateLaw, efficiency: Lanes, steps: Lanes, top: Lanes) -> tuple[Lanes, Lanes]:
    """Rounding down to a rung, made continuous, and its slope.

    It passes through each rung, and is flat above the top. Between two, it blends the straight line with its fourth
    power. With `steps` at 0 it thus ignores the table, and at 1 it rises mostly just before each rung.
    """
    if not len(law.ladder):
        return efficiency, spread(1.0)
    efficiency = efficiency * (1 - MCS_MARGIN)
    under, over = spread(0.0), spread(law.ladder[0])
    for i in range(len(law.ladder) - 1):
        is_past = efficiency > law.ladder[i]
        under, over = where(is_past, law.ladder[i], under), where(is_past, law.ladder[i + 1], over)
    part, steps = (efficiency - under) / (over - under), where(under > 0.0, steps, 0.0)
    curved, is_within = steps * part * part * part, efficiency < top
    smoothed = under + (efficiency - under) * (1.0 - steps + curved)
    return where(is_within, smoothed, top), where(is_within, (1.0 - steps + 4.0 * curved) * (1 - MCS_MARGIN), 0.0)
