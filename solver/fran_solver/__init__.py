"""Min-max latency task offloading for fog radio access networks.

The names in `__all__` are the public interface. Every module below this one is internal.
"""

from typing import TYPE_CHECKING

from fran_solver.schema.decision import Decision
from fran_solver.schema.options import Options
from fran_solver.schema.snapshot import Snapshot

if TYPE_CHECKING:
    from fran_solver.solving import solve
else:

    def __getattr__(name: str) -> object:
        # On first use only, so that a process which needs just the schema never loads Numba.
        if name != "solve":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from fran_solver.solving import solve

        return solve


__all__ = ["Decision", "Options", "Snapshot", "solve"]
