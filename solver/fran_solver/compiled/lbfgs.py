"""L-BFGS with a backtracking line search. Its user evaluates the function:

    while True:
        if minimiser.accepts(value at minimiser.trial):
            set minimiser.trial_gradient
            minimiser.move()
            stop here, or else call minimiser.aim()

Curvature differs by decades from one device to the next. So the first guess at the Hessian is not a multiple of the
identity but a diagonal: the root of a running sum of squared changes in the gradient. That about halves the steps, and
a block of second derivatives for each device saves no more.
"""

import math
from collections.abc import Callable

from fran_solver.compiled.kernels import inline, inner, kernel
from fran_solver.compiled.lanes import WIDTH, aligned_zeros, fma, greater, largest, load, spread, store, total, vectors
from fran_solver.compiled.structs import RealRows, Reals, Struct

_MEMORY = 8  # in steps
_FIRST_MOVE, _LARGEST_MOVE = 0.2, 0.3  # of any one variable
_DECAY = 0.7  # of the running sum, at each step
_LEAST_OF_MEAN = 1e-3  # for each of its entries
_MOST_BACKTRACKS, _SUFFICIENT_DECREASE, _LEAST_RATIO = 20, 1e-4, 0.1


class Lbfgs(Struct):
    trial: Reals
    trial_gradient: Reals
    point: Reals
    gradient: Reals
    direction: Reals
    squares: Reals
    moves: RealRows  # of the point, at each of the last steps
    changes: RealRows  # of the gradient
    numbers: Reals  # 1 over each one's inner product, and then a projection for each
    size: int  # in vectors
    value: float  # at the point
    has_failed: bool  # whether the last line search found nothing, so that the point is as it was
    backtracks_left: int  # for all steps together
    recorded: int
    total_square: float
    slope: float  # along the direction, or 0 if the trial is no step
    length: float
    tries: int

    def __init__(self, variables: int) -> None:
        size = (vectors(variables) + 1) // 2 * 2  # so that each array can hold complex lanes
        memory = aligned_zeros((8 + 2 * _MEMORY) * size + _MEMORY)
        rows = memory[_MEMORY * WIDTH :].reshape(-1, size * WIDTH)
        super().__init__(
            trial=rows[0],
            trial_gradient=rows[1],
            point=rows[2],
            gradient=rows[3],
            direction=rows[4],
            squares=rows[5],
            moves=rows[6 : 7 + _MEMORY],
            changes=rows[7 + _MEMORY :],
            numbers=memory[: _MEMORY * WIDTH],
            size=size,
        )

    def minimise(self, function: Callable[[Reals, Reals], float], steps: int) -> None:
        """From the trial. The function sets the gradient too, and is last given the final point."""
        self.restart(True)
        while (steps := self._go_on(function(self.trial, self.trial_gradient), steps)) >= 0:
            pass

    @kernel
    def _go_on(self, value: float, steps: int) -> int:
        if not self.accepts(value):
            return steps
        self.move()
        if self.has_failed or steps == 0:
            return -1
        self.aim()
        return steps - 1

    @kernel
    def restart(self, forgets: bool) -> None:
        """From the trial, for a function that has changed. If only a little, the past steps still tell of it."""
        self.slope, self.has_failed, self.backtracks_left = 0.0, False, 1 << 60
        if forgets:
            self.recorded, self.total_square = 0, 0.0
            for v in range(self.size):
                store(self.squares, v, 0.0)

    @inner
    def accepts(self, value: float) -> bool:
        """By Armijo's condition. If not, the trial is moved back."""
        expected = self.length * self.slope
        if self.slope == 0 or (value < self.value and value <= self.value + _SUFFICIENT_DECREASE * expected):
            self.value = value
            return True
        to_least_of_parabola = -expected / (2 * (value - self.value - expected))
        self.length *= min(to_least_of_parabola, 0.6) if to_least_of_parabola > _LEAST_RATIO else _LEAST_RATIO
        self.tries, self.backtracks_left = self.tries + 1, self.backtracks_left - 1
        is_flat = value == self.value and self.tries > 1  # Once, it may only have crossed to the valley's other side.
        self._try(self.tries < _MOST_BACKTRACKS and self.backtracks_left >= 0 and not is_flat)
        return False

    @inline
    def _try(self, has_hope: bool) -> None:
        self.has_failed, self.slope = not has_hope, self.slope if has_hope else 0.0
        for v in range(self.size):
            step = fma(self.length, load(self.direction, v), load(self.point, v))
            store(self.trial, v, step if has_hope else load(self.point, v))

    @inner
    def move(self) -> None:
        """To the trial, and learns from that step."""
        newest = self.recorded % len(self.moves)
        moves, changes, products, squares = self.moves[newest], self.changes[newest], spread(0.0), spread(0.0)
        for v in range(self.size):
            move, change = (
                load(self.trial, v) - load(self.point, v),
                load(self.trial_gradient, v) - load(self.gradient, v),
            )
            products, squares = fma(move, change, products), fma(change, change, squares)
            store(moves, v, move)
            store(changes, v, change)
            store(self.point, v, load(self.trial, v))
            store(self.gradient, v, load(self.trial_gradient, v))
        if self.slope < 0 and total(products) > 1e-30:  # Any other step could turn the direction uphill.
            self.numbers[newest] = rho = 1 / total(products)
            self.recorded, self.total_square = self.recorded + 1, _DECAY * self.total_square + rho * total(squares)
            for v in range(self.size):
                store(self.squares, v, fma(rho * load(changes, v), load(changes, v), _DECAY * load(self.squares, v)))

    @inner
    def aim(self) -> None:
        """The two-loop recursion, cut down to a move that suits variables of about 1."""
        direction, kept, oldest = self.direction, len(self.moves), max(self.recorded - _MEMORY, 0)
        for v in range(self.size):
            store(direction, v, -load(self.gradient, v))
        for step in range(self.recorded - 1, oldest - 1, -1):
            i = step % kept
            self.numbers[kept + i] = projection = self._dot(self.moves[i]) * self.numbers[i]
            self._add(-projection, self.changes[i])
        if self.recorded:
            self._apply_first_guess((self.recorded - 1) % kept)
        for step in range(oldest, self.recorded):
            i = step % kept
            self._add(self.numbers[kept + i] - self._dot(self.changes[i]) * self.numbers[i], self.moves[i])
        sizes = spread(1e-300)
        for v in range(self.size):
            sizes = greater(greater(load(direction, v), -load(direction, v)), sizes)
        self.length = min(_LARGEST_MOVE / largest(sizes), 1.0) if self.recorded else _FIRST_MOVE / largest(sizes)
        self.slope, self.tries = self._dot(self.gradient), 0
        self._try(-math.inf < self.slope < 0)

    @inline
    def _apply_first_guess(self, latest: int) -> None:
        """Divides the direction by the diagonal, scaled to agree with the latest step."""
        floor, changes, sums = (
            _LEAST_OF_MEAN * self.total_square / (WIDTH * self.size),
            self.changes[latest],
            spread(0.0),
        )
        for v in range(self.size):
            inverse = 1.0 / math.sqrt(load(self.squares, v) + floor)
            sums = fma(inverse * load(changes, v), load(changes, v), sums)
            store(self.direction, v, inverse * load(self.direction, v))
        factor = 1 / (self.numbers[latest] * total(sums))
        for v in range(self.size):
            store(self.direction, v, factor * load(self.direction, v))

    @inline
    def _dot(self, other: Reals) -> float:
        """With the direction, in two sums that needn't wait for each other."""
        even = odd = spread(0.0)
        for pair in range(self.size // 2):
            even = fma(load(other, 2 * pair), load(self.direction, 2 * pair), even)
            odd = fma(load(other, 2 * pair + 1), load(self.direction, 2 * pair + 1), odd)
        return total(even + odd)  # type: ignore[no-any-return]

    @inline
    def _add(self, factor: float, other: Reals) -> None:
        for v in range(self.size):
            store(self.direction, v, fma(factor, load(other, v), load(self.direction, v)))
