"""What the three searches share in their documentation, so that each page can list it all."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_ARGUMENTS = {
    "f": "The objective, with the arguments that the first line shows.",
    "x0": "The starting point, inside the box.",
    "bounds": "(lower, upper) pairs or `scipy.optimize.Bounds`; None or inf means no bound.",
    "h": "The first stencil size. Each stencil failure halves it.",
    "h_min": "The search stops once the stencil size is at or below this.",
    "mu": "The first smoothing width μ.",
    "tau": "Each stencil failure divides μ by 2 to this power. The theory needs 0 < τ < 1.",
    "n_samples": "The first sample size N.",
    "gamma": "Each stencil failure multiplies N by 4 to this power. The theory needs γ > 1.",
    "n_max": "The search stops once N exceeds this.",
    "seed": "An integer, a Generator or None. Every random stream is derived from it.",
    "scale": "A unit for each variable, which multiplies its steps. The paper's is 1.",
    "max_iter": "The limit that ends the pseudocode's endless loop when nothing else does.",
    "callback": "Called with the result so far after each iteration; may raise StopIteration.",
    "basis": "An orthogonal matrix V, whose columns are the stencil's directions. The default is "
    "the coordinate axes. Other directions cannot follow a face of the box, so a search that ends "
    'with one of them cut off by a bound stops as "blocked".',
    "shared_sample": "If false, every evaluation has a random stream of its own, as in §4.1. If "
    "true, all evaluations at one N get the same stream, as Theorem 3.1 assumes. "
    "notebooks/fresh_samples.ipynb says which theorem covers which.",
    "budget": 'The most samples to draw. The search stops as "budget" before an iteration that '
    "would exceed it.",
    "record_trials": "Add to the result the stencil's `arms`, a row each, and `trials`: for each "
    "iteration the value at each x + h·arm, which is NaN outside the box.",
}
_RESULT = (
    "A SciPy `OptimizeResult` with `x`, the last value `fun` seen there, the counts `nit`, `nfev`, "
    "`samples` and `n_rejected`, the reason `stop`, `success`, and a `History`. After Ctrl-C or an "
    "error in `f`, the exception's `result` is the result so far."
)


def with_arguments(search: Function) -> Function:
    """Put the arguments and the result into the docstring, before its example."""
    text, mark, example = (inspect.getdoc(search) or "").partition(">>>")
    arguments = "\n".join(
        textwrap.fill(f"    {name}: {_ARGUMENTS[name]}", 92, subsequent_indent=" " * 8)
        for name in inspect.signature(search).parameters
    )
    result = textwrap.indent(textwrap.fill(_RESULT, 88), " " * 4)
    search.__doc__ = f"{text}Args:\n{arguments}\n\nReturns:\n{result}\n\n{mark}{example}"
    return search
