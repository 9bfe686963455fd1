"""The build backend: scikit-build-core, with the compiler of the `ziglang` wheel on a machine that has no other."""

import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from scikit_build_core import build
from scikit_build_core.build import *  # noqa: F403 - the hooks that need no compiler stay as they are

_ZIG = "ziglang>=0.17,<0.18"
_NEEDED_OF_CPP20 = (
    "#include <algorithm>\n#include <bit>\nint f(int (&a)[2]) { return std::bit_cast<int>(std::ranges::min(a)); }"
)


def get_requires_for_build_wheel(config_settings: Any = None) -> list[str]:
    return [*build.get_requires_for_build_wheel(config_settings), *([] if _has_compiler() else [_ZIG])]


def get_requires_for_build_editable(config_settings: Any = None) -> list[str]:
    return get_requires_for_build_wheel(config_settings)


def build_wheel(*arguments: Any, **keywords: Any) -> str:
    with _some_compiler():
        return build.build_wheel(*arguments, **keywords)


def build_editable(*arguments: Any, **keywords: Any) -> str:
    with _some_compiler():
        return build.build_editable(*arguments, **keywords)


def _has_compiler() -> bool:
    """One that is too old counts as none."""
    command = [*shlex.split(os.environ.get("CXX") or "c++"), "-std=c++20", "-fsyntax-only", "-x", "c++", "-"]
    if shutil.which(command[0]) is None:
        return False
    return subprocess.run(command, input=_NEEDED_OF_CPP20, text=True, capture_output=True).returncode == 0


@contextmanager
def _some_compiler() -> Iterator[None]:
    if _has_compiler():
        yield
        return
    package = find_spec("ziglang")
    if package is None or package.origin is None:
        raise RuntimeError(f"The solver's core needs a C++20 compiler. Install one, or else '{_ZIG}' with pip.")
    # By its path: `python -m ziglang` isn't importable inside pip's isolation.
    zig = shlex.quote(str(Path(package.origin).with_name("zig")))
    with tempfile.TemporaryDirectory() as folder:
        # Zig would otherwise build for this very processor, and the wheel might not run on another.
        tools = {"CXX_COMPILER": "c++ -mcpu=baseline", "AR": "ar", "RANLIB": "ranlib"}
        for name, command in tools.items():
            script = Path(folder, name.lower())
            script.write_text(f'#!/bin/sh\nexec {zig} {command} "$@"\n')
            script.chmod(0o755)
            os.environ["CMAKE_ARGS"] = f"{os.environ.get('CMAKE_ARGS', '')} -DCMAKE_{name}={script}"
        yield
