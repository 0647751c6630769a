"""The import paths of earlier releases, each of which leads to the module's present home.

The old path gives the very same module, so assigning to a limit through it still has effect.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "gamesim.analysis.deviation_search": "gamesim.estimation.deviation_search",
    "gamesim.analysis.gap_estimate": "gamesim.estimation.gap_estimate",
    "gamesim.analysis.intervals": "gamesim.estimation.intervals",
    "gamesim.analysis.programs": "gamesim.solvers",
    "gamesim.support.compiled": "gamesim.native.compiled",
    "gamesim.support.lowering": "gamesim.native.lowering",
    "gamesim.support.streams": "gamesim.native.streams",
    "gamesim.support.variates": "gamesim.native.variates",
    "gamesim.support.versions": "gamesim.native.cache_names",
}
"""From a released path to the present one. The entry of a package covers the modules in it."""


def present_path(path: str) -> str | None:
    """Where the module that was released as `path` is now, or None if it has not moved."""
    for old in sorted(MOVED, key=len, reverse=True):
        if path == old or path.startswith(f"{old}."):
            return MOVED[old] + path.removeprefix(old)
    return None


class MovedModules:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if present_path(name) is None:
            return None
        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Python then makes an empty module, which `exec_module` replaces."""

    def exec_module(self, module: ModuleType) -> None:
        path = present_path(module.__name__)
        assert path is not None
        sys.modules[module.__name__] = import_module(path)


def install() -> None:
    # It goes first, or Python would load a moved package's files again under their old names.
    sys.meta_path.insert(0, MovedModules())
