"""From a snapshot to a decision."""

from collections.abc import Callable

from fran_solver.schema.base import refuse, require_model
from fran_solver.schema.decision import Decision, Progress
from fran_solver.schema.limits import request_faults
from fran_solver.schema.links import Links
from fran_solver.schema.options import Options
from fran_solver.schema.snapshot import Snapshot


def solve(
    snapshot: Snapshot,
    options: Options | None = None,
    *,
    warm_start: Decision | None = None,
    on_progress: Callable[[Progress], object] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Decision:
    """Choose beamformers, routes and shares for the goal: by default, so that the largest weight × latency is least.

    `warm_start` is an earlier decision for `fast` to start from. Devices and nodes are matched by id, and a device
    keeps its node unless a change gains enough.
    `on_progress` hears of each improvement. `should_stop` is asked between steps, and once it says so the best
    decision so far is returned. Both are called often, in this thread, and must be quick.
    The first call loads the solver, and on a new machine compiles it. That doesn't count as solving time.
    A network that the algorithm or the scheme can't take raises pydantic's ValidationError.
    Calls from several threads are safe, and the inner loops of `fast` run without the interpreter's lock.
    """
    options = checked_options(snapshot, options)
    if warm_start is not None:
        require_model(warm_start, Decision)
    return solve_checked(
        snapshot, options, warm_start=warm_start, on_progress=on_progress, should_stop=should_stop, ask_every_s=0
    )


def checked_options(snapshot: Snapshot, options: Options | None) -> Options:
    """Raises unless they can solve this snapshot."""
    options = Options() if options is None else options
    require_model(snapshot, Snapshot)
    require_model(options, Options)
    refuse(request_faults(snapshot, options))
    return options


def solve_checked(
    snapshot: Snapshot,
    options: Options,
    *,
    links: Links | None = None,
    warm_start: Decision | None = None,
    on_progress: Callable[[Progress], object] | None = None,
    should_stop: Callable[[], bool] | None = None,
    ask_every_s: float = 0.005,
) -> Decision:
    """`solve`, for a request that is known to be valid. `links` stand in place of the snapshot's channels.

    `should_stop` is asked at most once in `ask_every_s`.
    """
    from fran_solver.algorithms.decide import decide  # A process that never solves shouldn't load Numba.

    return decide(snapshot, options, links, warm_start, on_progress, should_stop, ask_every_s)
