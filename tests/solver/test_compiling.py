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
