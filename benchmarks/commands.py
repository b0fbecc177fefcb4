"""Time the commands that users run, with the peak memory of all their processes together."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from paperlib import datasets

PAPER = ["proposition_2_1", "figure_4_1", "tables_4_1_4_2", "table_4_3", "index"]


def measure(label: str, target: str, *arguments: object) -> None:
    started, peak = time.perf_counter(), 0
    with tempfile.TemporaryDirectory() as out, tempfile.TemporaryFile() as log:
        command = [sys.executable, "-m", "paperlib", *map(str, arguments), "--out", out]
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=log)
        while process.poll() is None:
            with suppress(psutil.Error):  # a child may end while it is being counted
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.1)
        if process.returncode:
            log.seek(0)
            sys.exit(log.read().decode())
    print(f"{label}: {time.perf_counter() - started:.0f} s, {peak / 1e9:.2f} GB (target {target})")


def large_prices(folder: Path) -> tuple[Path, Path]:
    """500 generated assets over 2,500 days, as a wide and as a long file."""
    weekly = datasets.generate_prices(500, 2500, seed=0)
    prices = (100 * np.exp(np.log(weekly / weekly.iloc[0]) / 5**0.5)).round(4)
    prices.index = pd.bdate_range("2015-01-01", periods=2500, name="date")
    prices.to_csv(folder / "wide.csv")
    prices.rename_axis(columns="ticker").stack().rename("price").to_csv(folder / "long.csv")
    return folder / "wide.csv", folder / "long.csv"


if __name__ == "__main__":
    measure("Figure 4.1", "90 s, 2.5 GB", "reproduce", "figure_4_1")
    measure("the paper's figure and tables", "300 s", "reproduce", *PAPER)
    with tempfile.TemporaryDirectory() as scratch:
        wide, long = large_prices(Path(scratch))
        measure("500 × 2,500, wide", "120 s, 1 GB", "portfolio", wide)
        measure("500 × 2,500, long", "120 s, 1 GB", "portfolio", long)
        measure("500 × 2,500, walk-forward", "120 s, 1 GB", "portfolio", wide, "--walk-forward")
    measure("every notebook", "480 s", "reproduce")
