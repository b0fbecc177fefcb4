"""What the notebooks use to show and save their results."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from paperlib.reporting.outputs import Outputs
    from paperlib.reporting.style import COLORS, use_style

__all__ = ["COLORS", "Outputs", "use_style"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command that runs notebooks loads no plotting library.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{'outputs' if name == 'Outputs' else 'style'}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
