"""Gets the solver ready in this process."""

import sys
from collections.abc import Iterable
from threading import Timer
from typing import get_args

from threadpoolctl import threadpool_limits

from fran_service.examples import TEN_DEVICES
from fran_service.intake.requests import read_request
from fran_solver import Options, solve
from fran_solver.schema.decision import Algorithm, Scheme
from fran_solver.solving import load_code

EVERY_KIND = [Options(algorithm=name, scheme=scheme) for name in get_args(Algorithm) for scheme in get_args(Scheme)]
_SURELY_COMPILING_AFTER_S = 5


def warm_up(kinds: Iterable[Options]) -> None:
    """Compile the kernels for these kinds of job, or load them from their cache, and run every step of a solve once."""
    message = "Compiling the solver. This takes about a minute, and happens only once ..."
    notice = Timer(_SURELY_COMPILING_AFTER_S, print, [message], {"file": sys.stderr, "flush": True})
    notice.start()
    try:
        for options in kinds:
            load_code(options.algorithm, options.scheme)
        solve(read_request(TEN_DEVICES.read_bytes()).snapshot).model_dump_json()
    finally:
        notice.cancel()
    # On matrices this small, more threads only take cores from other jobs.
    threadpool_limits(1)
