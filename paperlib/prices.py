"""The short name of `paperlib.extras.prices`."""

from paperlib.extras.prices import *  # noqa: F403
from paperlib.extras.prices import __all__ as __all__
