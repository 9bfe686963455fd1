"""Min-max latency task offloading for fog radio access networks.

The names in `__all__` are the public interface. Every module below this one is internal.
"""

from typing import TYPE_CHECKING

from fran_solver.schema.decision import Decision, Progress
from fran_solver.schema.evaluation import Evaluation
from fran_solver.schema.options import Options
from fran_solver.schema.plan import Plan
from fran_solver.schema.snapshot import Snapshot

if TYPE_CHECKING:
    from fran_solver.audit.scoring import evaluate
    from fran_solver.solving import solve
else:

    def __getattr__(name: str) -> object:
        # On first use only, so that a process which needs just the schema loads neither NumPy nor Numba.
        if name == "solve":
            from fran_solver.solving import solve

            return solve
        if name == "evaluate":
            from fran_solver.audit.scoring import evaluate

            return evaluate
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


__all__ = ["Decision", "Evaluation", "Options", "Plan", "Progress", "Snapshot", "evaluate", "solve"]
