"""The variables of .npy and .npz files. An array of Python objects is a pickle, and is never loaded."""

import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from fran_service.importing.variables import Numbers, Other, Variable
from fran_solver.schema.arguments import Array


def in_npy(path: Path) -> dict[str, Variable]:
    with path.open("rb") as file:
        return {path.stem: _described(file, partial(np.load, path, mmap_mode="r"), is_mapped=True)}


def in_npz(path: Path) -> dict[str, Variable]:
    def load(name: str) -> Array:
        with zipfile.ZipFile(path) as archive, archive.open(name) as file:
            return npy.read_array(file, allow_pickle=False)

    variables = {}
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            if name.endswith(".npy") and not name.startswith("__MACOSX/"):
                with archive.open(name) as file:
                    variables[name.removesuffix(".npy")] = _described(file, partial(load, name))
    return variables


def _described(file: IO[bytes], load: Callable[[], Array], is_mapped: bool = False) -> Variable:
    read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read(file)
    return Numbers(shape, load, is_mapped) if dtype.kind in "iufc" else Other(dtype.name)
