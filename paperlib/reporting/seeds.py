"""The seeds of a notebook's runs."""

_MOST_RUNS = 1_000_000


def run_seeds(seed: int, count: int) -> range:
    """Return the seeds of `count` runs. Those of another `seed` have none in common with them."""
    if not 0 < count <= _MOST_RUNS:
        raise ValueError(f"the number of runs must be from 1 to {_MOST_RUNS:,}, not {count}")
    return range(seed * _MOST_RUNS, seed * _MOST_RUNS + count)
