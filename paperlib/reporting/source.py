"""The library's own code, for a notebook to show without copying it."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any

from IPython.display import Markdown

__all__ = ["listing"]


def listing(*functions: Callable[..., Any]) -> Markdown:
    """The source of each function, as one block of highlighted code."""
    sources = (textwrap.dedent(inspect.getsource(function)) for function in functions)
    return Markdown("```python\n" + "\n\n".join(sources) + "```")
