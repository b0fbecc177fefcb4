"""Names whose modules are loaded on first use, and the import paths of earlier releases."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

# Import paths of earlier releases, and where each is now.
_MOVED = {
    "paperlib.adaptive": "paperlib.extras.solver",
    "paperlib.prices": "paperlib.extras.prices",
    "paperlib.portfolio.choices": "paperlib.extras.study.choices",
    "paperlib.portfolio.study": "paperlib.extras.study.backtesting",
    "paperlib.reporting.execution": "paperlib.reporting._runner.execution",
    "paperlib.reporting.inputs": "paperlib.reporting._comparison.inputs",
    "paperlib.reporting.kernel": "paperlib.reporting._runner.kernel",
    "paperlib.reporting.manifest": "paperlib.reporting._results.manifest",
    "paperlib.reporting.records": "paperlib.reporting._results.records",
    "paperlib.reporting.report": "paperlib.reporting._web.study_page",
    "paperlib.reporting.reproduce": "paperlib.reporting._runner.reproduce",
    "paperlib.reporting.site": "paperlib.reporting._web.site",
    "paperlib.reporting.verify": "paperlib.reporting._comparison.verify",
}


def lazy_names(module: str, **homes: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """The `__getattr__` and `__dir__` of a module whose further names live in other modules."""

    def find(name: str) -> Any:
        if name in homes:
            return getattr(import_module(homes[name]), name)
        if name.isidentifier() and name[:2] != "__" and find_spec(f"{module}.{name}"):
            return import_module(f"{module}.{name}")
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find, lambda: sorted({*vars(sys.modules[module]), *homes})


class MovedModules(MetaPathFinder, Loader):
    """Makes an earlier import path, and any path below it, a second name of today's module."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        for old, new in _MOVED.items():
            today = new + name.removeprefix(old)
            if f"{name}.".startswith(f"{old}.") and find_spec(today):
                return ModuleSpec(name, self, origin=today)
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(vars(module)["__spec__"].origin)


def forward_moved_modules() -> None:
    """Install the finder, in place of any that an earlier import of this module left."""
    others = [finder for finder in sys.meta_path if type(finder).__module__ != __name__]
    sys.meta_path[:] = [MovedModules(), *others]
