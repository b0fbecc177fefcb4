"""The scorecard: the verdicts that each notebook computed, in one table."""

import re
from pathlib import Path

import pandas as pd

__all__ = ["collect"]

_COLUMNS = ["claim", "where", "paper", "ours", "criterion", "verdict", "notebook"]


def collect(results: str) -> pd.DataFrame:
    """Read `results`/claims/*.csv, in the paper's order. Real results displace synthetic."""
    paths = sorted((Path(results) / "claims").glob("*.csv"))
    real = {path.stem for path in paths}
    parts = [
        pd.read_csv(path, dtype=str, keep_default_na=False)
        for path in paths
        if not (path.stem.endswith("_synthetic") and path.stem.removesuffix("_synthetic") in real)
    ]
    claims = pd.concat(parts) if parts else pd.DataFrame(columns=_COLUMNS)
    return claims.sort_values(
        "where", key=lambda s: s.map(_section), kind="stable", ignore_index=True
    )


def _section(where: str) -> str:
    """ "§4.2.1, Table 4.2" sorts as "4.2.1"; the appendix sorts last."""
    return re.split("[ ,]", where.lstrip("§"))[0]
