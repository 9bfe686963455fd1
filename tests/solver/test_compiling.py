import os
import shutil
import subprocess
import sys
from pathlib import Path

import fran_solver


def test_a_change_in_a_called_kernel_is_not_hidden_by_the_cache(tmp_path):
    package = tmp_path / "fran_solver"
    shutil.copytree(Path(fran_solver.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    header = "from fran_solver.compiling import kernel\n"
    (package / "fast/outer.py").write_text(f"{header}from .inner import inner\n@kernel\ndef outer(): return inner()")

    def result_and_cache_hits(value):
        (package / "fast/inner.py").write_text(f"{header}@kernel\ndef inner(): return {value}")
        script = "from fran_solver.fast.outer import outer; print(outer(), len(outer.stats.cache_hits))"
        return subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path, text=True).split()

    assert [result_and_cache_hits(value) for value in (1, 1, 2)] == [["1", "0"], ["1", "1"], ["2", "0"]]


def test_compiling_is_announced_and_loading_is_not(tmp_path):
    script = (
        "from fran_solver.compiling import when_compiling; from fran_solver.fast import chance\n"
        "with when_compiling(lambda: print('compiling')): chance.pick(chance.new_dice(0), 3)"
    )
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    outputs = [subprocess.check_output([sys.executable, "-c", script], env=environment, text=True) for _ in range(2)]
    assert ["compiling" in output for output in outputs] == [True, False]


def test_loading_a_schemes_code_leaves_no_kernel_for_a_later_solve_to_load():
    script = """
from numba.core.dispatcher import Dispatcher
import gc
from benchmarks.drops import FAMILIES, draw, weakened
from fran_solver import Options, Snapshot, solve
from fran_solver.solving import load_code

def loaded():
    return sum(len(each.signatures) for each in gc.get_objects() if isinstance(each, Dispatcher))

for scheme in ("non_cooperative", "cooperative"):
    load_code("fast", scheme)
    before, earlier = loaded(), None
    for fields in [*(draw(FAMILIES[name], 0) for name in ("few antennas", "operated")), weakened(draw({}, 0), {0: 1})]:
        earlier = solve(Snapshot.model_validate(fields), Options(scheme=scheme, effort=3), warm_start=earlier)
    print(loaded() - before)
"""
    assert subprocess.check_output([sys.executable, "-c", script], cwd=Path(__file__).parents[2]).split() == [b"0"] * 2
