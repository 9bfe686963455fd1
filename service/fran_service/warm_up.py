"""Gets the solver ready in this process."""

import gc
import sys
from functools import cache
from typing import get_args

from threadpoolctl import threadpool_limits

from fran_service.examples import TEN_DEVICES
from fran_service.intake.requests import read_request
from fran_solver import solve
from fran_solver.compiling import when_compiling
from fran_solver.schema.decision import Algorithm, Scheme
from fran_solver.solving import load_code


def warm_up() -> None:
    """Load every kernel, and run each step of a job once. CVXPY takes a second, and waits for a job that needs it."""
    for scheme in get_args(Scheme):
        load("fast", scheme)
    solve(read_request(TEN_DEVICES.read_bytes()).snapshot).model_dump_json()


@cache
def load(algorithm: Algorithm, scheme: Scheme) -> None:
    """The code for one kind of job. Its kernels are compiled, unless they are in the cache."""
    with when_compiling(_say_so):
        load_code(algorithm, scheme)
    # On matrices this small, more threads only take cores from other jobs.
    threadpool_limits(1)
    # A full collection over Numba's objects would pause a solve for longer than the solve takes.
    gc.freeze()


@cache
def _say_so() -> None:
    print("Compiling the solver. This takes a minute or two, and happens only once ...", file=sys.stderr, flush=True)
