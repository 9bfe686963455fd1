"""The reference snapshots, which are kept beside the project. Without them there are none."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fran_solver import Snapshot
from fran_solver.schema.decision import Scheme

_FOLDER = Path(__file__).parents[2] / "shared" / "snapshots"


def snapshots() -> Iterator[tuple[str, Scheme, Snapshot, float]]:
    """Each with its name, a scheme, and the best objective known for that."""
    listing = _FOLDER / "best_known.json"
    for name, bests in json.loads(listing.read_bytes()).items() if listing.exists() else ():
        for scheme, best in bests.items():
            yield name, scheme, Snapshot.model_validate_json((_FOLDER / f"{name}.json").read_bytes()), best


def trace() -> list[Snapshot]:
    """`munich_10`, as its devices walk."""
    if not (file := _FOLDER / "munich_trace.npz").exists():
        return []
    fields = json.loads((_FOLDER / "munich_10.json").read_bytes())
    del fields["channels"]
    axes = "device,node,node_antenna,device_antenna"
    return [Snapshot.from_arrays(gains, axes=axes, **fields) for gains in np.load(file)["H"]]
