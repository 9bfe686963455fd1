"""What each device could get on each of its links, on the ideal radio, if it alone changed its beam.

On a link, a beam v gives SINR = vᴴA v. To first order, and with the others' receivers held fixed, it costs them vᴴQ v:
Q holds their *interference prices*. The *best response* is the beam that gains most for that cost and a price μ on
power, which is the leading eigenvector of (μ I + Q)⁻¹ A.
"""

import math

from fran_solver.compiled.kernels import inline, inner, long_kernel
from fran_solver.compiled.lanes import WIDTH, Lanes, aligned_zeros, conj, fma, greater, real, total, where
from fran_solver.compiled.matrices import (
    Matrix,
    adjoint,
    factorise,
    matrix,
    multiply,
    row_power,
    scale,
    set_diagonal,
    unwhiten,
    whiten,
    zero_of,
)
from fran_solver.compiled.structs import NONE, ComplexRows, Indices, Reals, Row, Struct, Table
from fran_solver.radio.layout import Path
from fran_solver.radio.uplink import Uplink

# μ, over what the device gains from its own ln SINR. It keeps a beam from turning too far to be heard.
_POWER_PRICE = 0.25
_POWER_ITERATIONS = 4  # Each update goes on from the last one's directions.
LEAST_SINR = 1e-40  # A search counts any lower one as this, which keeps every air time finite.


class Response(Row):
    sinr: float  # at full power
    neutral_power: float  # at which it costs the others no more than the present beam does
    present_sinr: float  # with the present beam


class BestResponses(Struct):
    uplink: Uplink
    responses: Table[Response]  # [links]
    directions: ComplexRows  # [links, N], of norm 1
    prices: Reals  # each block's, from its start
    starts: Indices
    work: Reals

    def __init__(self, uplink: Uplink) -> None:
        beams, antennas = uplink.problem.network.best_beams, uplink.layout.groups["antennas"]
        ports = beams.shape[1]
        super().__init__(
            uplink=uplink,
            responses=Response.table(len(beams)),
            directions=beams.copy(),
            prices=aligned_zeros(2 * int(antennas @ antennas)),
            starts=(antennas**2).cumsum() - antennas**2,
            work=aligned_zeros(2 * ports * (3 * ports + 3 + int(antennas.max())) + 2),
        )

    @long_kernel
    def update(self, derivatives: Reals) -> None:
        """For what the uplink last received, at the nodes alone. The derivatives in the nats [K] are over 0."""
        uplink, layout = self.uplink, self.uplink.layout
        for g in range(len(uplink.blocks)):
            prices = uplink.find_prices(uplink.blocks[g], derivatives)[0]
            scale(matrix(self.prices, self.starts[g], prices.rows, prices.rows), -0.5, prices)
        for k in range(len(uplink.grants)):
            grant, ports = uplink.grants[k], uplink.problem.sender(k).antennas
            prices, factor, form, beam, row, _ = self._carve(ports)
            for n in range(ports):
                beam[0, n] = math.sqrt(grant.power) * conj(uplink.directions[k, n])
            sinr = max(uplink.law.sinr_at(uplink.nats[k]), LEAST_SINR)
            worth = derivatives[k] * sinr / (uplink.law.gap + sinr)
            set_diagonal(prices, 0.0)
            for p in range(layout.first_paths[k], layout.first_paths[k + 1]):
                path = layout.paths[p]
                self._add_prices(path, ports, layout.node_mask(grant.node, path.group), worth * (1 + sinr) ** 2 / sinr)
            factorise(factor, prices, _POWER_PRICE * worth)
            present_cost = _quadratic_form(beam, prices, row)
            for p in range(layout.first_paths[k], layout.first_paths[k + 1]):
                self._find_form(layout.paths[p], form)
                self._respond(layout.paths[p], ports, present_cost)

    @inline
    def _carve(self, ports: int) -> tuple[Matrix, Matrix, Matrix, Matrix, Matrix, Matrix]:
        """Three squares and three rows. A beam is held as the row vᴴ."""
        work, square = self.work, ports * ports
        return (
            matrix(work, 0, ports, ports),
            matrix(work, square, ports, ports),
            matrix(work, 2 * square, ports, ports),
            matrix(work, 3 * square, 1, ports),
            matrix(work, 3 * square + ports, 1, ports),
            matrix(work, 3 * square + 2 * ports, 1, ports),
        )

    @inline
    def _gain(self, path: Path, ports: int) -> tuple[Matrix, Matrix]:
        """Gᴴ, and room of its shape."""
        group = self.uplink.layout.groups[path.group]
        start = group.first_gain + path.slot * group.ports * group.antennas
        room = matrix(self.work, 3 * ports * (ports + 1), ports, group.antennas)
        return matrix(self.uplink.gains, start, ports, group.antennas), room

    @inner
    def _find_form(self, path: Path, form: Matrix) -> None:
        """GᴴS⁻¹G"""
        gain, whitened = self._gain(path, form.rows)
        whiten(whitened, gain, self.uplink.factor(self.uplink.blocks[path.group]))
        multiply(form, whitened, adjoint(whitened), False)

    @inner
    def _add_prices(self, path: Path, ports: int, own_lanes: int, own_price: float) -> None:
        """Q = Σ price × Gᴴu uᴴG, over the other devices' streams at all nodes that hear this one."""
        prices, others, form, beam, row, _ = self._carve(ports)
        gain, priced = self._gain(path, ports)
        multiply(priced, gain, matrix(self.prices, self.starts[path.group], gain.columns, gain.columns), False)
        multiply(others, priced, adjoint(gain), False)
        set_diagonal(row, 0.0)
        if own_lanes:
            self._find_form(path, form)
            multiply(row, beam, form, False)
        for i in range(ports):
            for j in range(ports):
                own = where(own_lanes, own_price * conj(row[0, i]) * row[0, j], 0.0)
                prices[i, j] += total(where(path.mask, others[i, j] - own, 0.0))

    @inner
    def _respond(self, path: Path, ports: int, present_cost: Lanes) -> None:
        """With F = GᴴS⁻¹G, taking the device's own signal out of the covariance gives A = F + F v vᴴF/(1 − vᴴF v)."""
        prices, factor, form, beam, row, direction = self._carve(ports)
        links = self.uplink.layout.slot_links[self.uplink.layout.groups[path.group].first_slot + path.slot]
        captured = _quadratic_form(beam, form, row)
        per_error = 1.0 / greater(1.0 - captured, 1e-12)
        for i in range(ports):
            for j in range(ports):
                form[i, j] = fma(per_error * conj(row[0, i]), row[0, j], form[i, j])
            for lane in range(WIDTH):
                direction[0, i, lane] = conj(self.directions[links[lane], i]) if links[lane] != NONE else 0j
        for _ in range(_POWER_ITERATIONS):
            multiply(row, direction, form, False)
            whiten(row, row, factor)
            unwhiten(row, row, factor)
            power = row_power(row, 0)
            is_usable, inverse = (power > 1e-200) & (power < math.inf), 1.0 / math.sqrt(power)
            for n in range(ports):
                direction[0, n] = where(is_usable, inverse * row[0, n], direction[0, n])
        sinr, cost = _quadratic_form(direction, form, row), _quadratic_form(direction, prices, row)
        found = matrix(self.work, 3 * ports * (ports + 1), 1, 2)
        found[0, 0] = greater(sinr, LEAST_SINR) + 1j * greater(captured * per_error, LEAST_SINR)
        found[0, 1] = where(cost > greater(present_cost, 0.0), present_cost / cost, 1.0)
        for lane in range(WIDTH):
            if path.mask >> lane & 1:
                response = self.responses[links[lane]]
                response.sinr, response.present_sinr = found[0, 0, lane].real, found[0, 0, lane].imag
                response.neutral_power = found[0, 1, lane].real
                for n in range(ports):
                    self.directions[links[lane], n] = conj(direction[0, n, lane])


@inner
def _quadratic_form(vector: Matrix, form: Matrix, product: Matrix) -> Lanes:
    """Leaves vector × form in the product."""
    multiply(product, vector, form, False)
    result = zero_of(form)
    for n in range(form.rows):
        result = fma(product[0, n], conj(vector[0, n]), result)
    return real(result)
