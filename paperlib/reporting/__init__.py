"""A notebook's helpers: its parameters, pictures, tables and verdicts.

The private folders store, compare, run and publish the notebooks.
"""

from typing import TYPE_CHECKING

from paperlib._forwards import lazy_names
from paperlib.reporting.parameters import check_parameters

if TYPE_CHECKING:
    from paperlib.reporting.chapter import start_chapter
    from paperlib.reporting.outputs import Outputs
    from paperlib.reporting.style import COLORS, use_style

__all__ = ["COLORS", "Outputs", "check_parameters", "start_chapter", "use_style"]

# Imported on first use, so that the command that runs notebooks loads no plotting library.
__getattr__, __dir__ = lazy_names(
    __name__,
    Outputs=f"{__name__}.outputs",
    COLORS=f"{__name__}.style",
    start_chapter=f"{__name__}.chapter",
    use_style=f"{__name__}.style",
)
