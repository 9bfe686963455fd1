"""Gets the solver ready in this process."""

import sys
from collections.abc import Iterable
from typing import get_args

from threadpoolctl import threadpool_limits

from fran_service.examples import TEN_DEVICES
from fran_service.intake.requests import read_request
from fran_solver import Options, solve
from fran_solver.compiling import when_compiling
from fran_solver.schema.decision import Algorithm, Scheme
from fran_solver.solving import load_code

EVERY_KIND = [Options(algorithm=name, scheme=scheme) for name in get_args(Algorithm) for scheme in get_args(Scheme)]
_COMPILING = "Compiling the solver. This takes a minute or two, and happens only once ..."


def warm_up(kinds: Iterable[Options]) -> None:
    """Compile the kernels for these kinds of job, or load them from their cache, and run every step of a solve once."""
    with when_compiling(lambda: print(_COMPILING, file=sys.stderr, flush=True)):
        for options in kinds:
            load_code(options.algorithm, options.scheme)
        solve(read_request(TEN_DEVICES.read_bytes()).snapshot).model_dump_json()
    # On matrices this small, more threads only take cores from other jobs.
    threadpool_limits(1)
