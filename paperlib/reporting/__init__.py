"""What the notebooks use to show and save their results."""

from paperlib.reporting.outputs import Outputs
from paperlib.reporting.style import COLORS, use_style

__all__ = ["COLORS", "Outputs", "use_style"]
