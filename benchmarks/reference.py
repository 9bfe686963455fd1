"""The reference snapshots. `snapshots/README.md` says where they come from."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fran_solver import Snapshot
from fran_solver.schema.decision import Scheme

_FOLDER = Path(__file__).parent / "snapshots"


def read(name: str) -> dict[str, Any]:
    """The snapshot of a file, which may hold a whole request."""
    document = json.loads((_FOLDER / f"{name}.json").read_bytes())
    return document.get("snapshot", document)


def best_known() -> Iterator[tuple[str, Scheme, float]]:
    """A snapshot's name, a scheme, and the least objective known for the two."""
    for name, bests in read("best_known").items():
        yield from ((name, scheme, best) for scheme, best in bests.items())


def trace() -> list[Snapshot]:
    """`munich_10`, as its devices walk."""
    fields, axes = read("munich_10"), "device,node,node_antenna,device_antenna"
    del fields["channels"]
    return [Snapshot.from_arrays(gains, axes=axes, **fields) for gains in np.load(_FOLDER / "munich_trace.npz")["H"]]


def aged() -> Iterator[tuple[float, Snapshot]]:
    """`radio/munich_10_nr` after each of some times, in s, as its devices walk."""
    fields, axes = read("radio/munich_10_nr"), "device,node,subband,node_antenna,device_antenna"
    del fields["packed_channels"]
    arrays = np.load(_FOLDER / "radio/munich_10_ageing.npz")
    for time_s, gains in zip(arrays["times_s"], arrays["H"], strict=True):
        yield float(time_s), Snapshot.from_arrays(gains, axes=axes, **fields)
