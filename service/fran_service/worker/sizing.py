"""How many solving processes a worker has, and how large each may grow."""

from fran_solver.machine import cores, memory_bytes

# A process that has loaded CVXPY and solves a job of a usual size stays under this.
_USUAL_BYTES = 300 * 10**6
_MOST_BYTES = 10**9


def default_processes() -> int:
    return max(min(cores(), memory_bytes() // _USUAL_BYTES), 1)


def most_bytes_each(processes: int) -> int:
    """Together they leave half of the memory for the next large job."""
    return max(min(memory_bytes() // (2 * processes), _MOST_BYTES), _USUAL_BYTES)
