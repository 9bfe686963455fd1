"""How many solving processes a worker has, and what they need."""

from fran_service.errors import StartError
from fran_service.open_files import allow_open_files
from fran_solver.machine import cores, memory_bytes

# A process that has loaded CVXPY and solves a job of a usual size stays under this.
_USUAL_BYTES = 400 * 10**6
_MOST_BYTES = 10**9
_FILES, _FILES_PER_PROCESS = 48, 3


def default_processes() -> int:
    return max(min(cores(), memory_bytes() // _USUAL_BYTES), 1)


def most_bytes_each(processes: int) -> int:
    """Together they leave half of the memory for the next large job."""
    return max(min(memory_bytes() // (2 * processes), _MOST_BYTES), _USUAL_BYTES)


def require_open_files(processes: int) -> None:
    """With fewer, processes would start and then fail over and over."""
    needed = _FILES + _FILES_PER_PROCESS * processes
    if (allowed := allow_open_files(needed)) < needed:
        raise StartError(f"The worker needs {needed} file descriptors, and may have {allowed}. Raise ulimit -n.")
