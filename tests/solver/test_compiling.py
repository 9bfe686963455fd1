"""Kernels, their cache, and the vector lanes."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path
from textwrap import dedent

import numpy as np
import pytest

import fran_solver
from fran_solver.compiled.kernels import kernel
from fran_solver.compiled.lanes import WIDTH, load, log1p, store
from fran_solver.compiled.structs import Reals, Struct
from fran_solver.problem.rounding import round_gains

PACKAGE = Path(fran_solver.__file__).parent
NOTICE = "Compiling the solver"
CALLEE = """
from fran_solver.compiled.kernels import inner

@inner
def factor() -> int:
    return {factor}
"""
CALLER = """
    from fran_solver.callee import factor
    from fran_solver.compiled.kernels import kernel

    @kernel
    def scaled(x: int) -> int:
        return factor() * x
"""
CALL = "from fran_solver.caller import scaled; print(scaled(7), len(scaled._cache_misses))"


class Install:
    """A copy of the package, with a kernel that calls one in another file."""

    def __init__(self, folder):
        self.package, self.home = folder / "site" / "fran_solver", folder / "home"
        shutil.copytree(PACKAGE, self.package, ignore=shutil.ignore_patterns("__pycache__"))
        (self.package / "caller.py").write_text(dedent(CALLER))
        self.edit(2)

    def edit(self, factor):
        (self.package / "callee.py").write_text(CALLEE.format(factor=factor))

    def start(self, script=CALL):
        places = {"PYTHONPATH": str(self.package.parent), "XDG_CACHE_HOME": str(self.home), "NUMBA_CACHE_DIR": ""}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([sys.executable, "-B", "-c", script], env=os.environ | places, **pipes)

    def run(self, script=CALL):
        """What it prints, and whether it says that it is compiling."""
        output, errors = self.start(script).communicate()
        assert "Traceback" not in errors
        return output.strip(), NOTICE in errors


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


def test_a_kernel_compiles_once_and_again_after_an_edit_to_a_file_that_it_calls(install):
    assert [install.run(), install.run()] == [("14 1", True), ("14 0", False)]
    install.edit(3)
    assert install.run() == ("21 1", True)
    install.edit(2)
    assert install.run() == ("14 0", False)


def test_of_processes_that_start_together_one_compiles(install):
    outputs = [each.communicate()[0] for each in [install.start() for _ in range(3)]]
    assert sorted(outputs) == ["14 0\n", "14 0\n", "14 1\n"]


def test_an_install_that_cannot_be_written_uses_the_users_folder_or_else_none(install):
    (install.package / "__pycache__").touch()  # Permissions wouldn't stop root.
    assert [install.run(), install.run()] == [("14 1", True), ("14 0", False)]
    shutil.rmtree(install.home)
    install.home.touch()
    assert install.run() == ("14 1", True)


def test_a_file_that_was_cut_short_is_compiled_again(install):
    install.run()
    for path in (install.package / "__pycache__/kernels").glob("fran_solver.*"):
        path.write_bytes(path.read_bytes()[:1000])
    assert [install.run()[0], install.run()[0]] == ["14 1", "14 0"]


def test_compiling_is_no_part_of_the_solving_time(install):
    script = """from fran_solver.caller import scaled
import time
from fran_solver.search.stopping import Stopper
stopper, start = Stopper(60), time.perf_counter()
scaled(7)
print(stopper.elapsed_s() < (time.perf_counter() - start) / 2)
"""
    assert install.run(script) == ("True", True)


def test_no_solve_needs_a_kernel_that_was_not_loaded_ahead():
    script = """
from benchmarks import reference
from fran_solver import Options, Snapshot, evaluate, solve
from fran_solver.compiled.ahead import load_all
from fran_solver.compiled.kernels import loading
load_all()
loading.seconds = 0
cases = [("munich_10_straggler", "latency", scheme) for scheme in ("non_cooperative", "cooperative")]
for name, goal, scheme in [*cases, ("radio/factory_overload", "energy", "non_cooperative")]:
    snapshot, options = Snapshot.model_validate(reference.read(name)), Options(goal=goal, scheme=scheme)
    evaluate(snapshot, solve(snapshot, options, warm_start=solve(snapshot, options)))
print(loading.seconds)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "0\n"


def test_every_module_with_kernels_imports_in_the_one_way_that_the_cache_follows():
    checked = 0
    for path in PACKAGE.rglob("*.py"):
        if "fran_solver.compiled.kernels import" in (source := path.read_text()):
            checked += 1
            for node in ast.walk(ast.parse(source)):
                if isinstance(node, ast.Import):
                    assert not any(name.name.startswith("fran_solver") for name in node.names), path
                elif isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("fran_solver")):
                    is_module = PACKAGE.parent.joinpath(*node.module.split(".")).with_suffix(".py").exists()
                    assert (node.level, node.col_offset, is_module) == (0, 0, True), path
    assert checked > 30


@pytest.mark.parametrize("wrong", [np.zeros(4), np.zeros((2, 2), complex), np.zeros(8, complex)[::2], None])
def test_a_kernel_refuses_what_its_annotation_does_not_name(wrong):
    with pytest.raises(TypeError, match="round_gains takes"):
        round_gains(wrong)


class Tally(Struct):
    values: Reals
    total: float

    @kernel
    def add_logarithms(self) -> None:
        for v in range(len(self.values) // WIDTH):
            store(self.values, v, log1p(load(self.values, v)))
        for each in self.values:
            self.total += each


def test_both_sides_share_a_struct_and_the_logarithm_in_lanes_is_accurate():
    given = np.geomspace(1e-200, 1e200, 100 * WIDTH)
    tally = Tally(values=given.copy(), total=5)
    tally.add_logarithms()
    assert tally.values == pytest.approx(np.log1p(given), rel=1e-10, abs=0)
    assert tally.total == pytest.approx(5 + np.log1p(given).sum())


def test_a_struct_refuses_an_array_of_another_type():
    with pytest.raises(TypeError, match="takes the arrays"):
        Tally(values=np.zeros(WIDTH, np.float32))
