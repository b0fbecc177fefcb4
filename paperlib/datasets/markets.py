"""The six markets of Table 4.1: where their files are looked for, and how they are checked."""

import hashlib
import os
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import platformdirs

from paperlib import _bundled
from paperlib._files import expanded, explained, write_atomically
from paperlib._types import Array
from paperlib.datasets._download import fetch
from paperlib.datasets.generated import generate_prices
from paperlib.datasets.or_library import PriceError, numbers, stock_prices

_URL = "https://people.brunel.ac.uk/~mastjjb/jeb/orlib/files/"
# SHA-256 of each file's numbers as little-endian float64: copies differ in their line breaks.
_DIGESTS = {
    "data1": "b2c5adf5b77979250d6692ecd4331d5b787b8014937f9b748d0351019e84233d",
    "data2": "40f92e2a05adb13a07099814554916b37e2d920bc3882a256c104d47db65f43c",
    "data3": "cc958ec6e7c47126cede0cfdef9051eafedc9725fb412cc5775c6ad40166a813",
    "data4": "5c2caf9e7e669fa360da33d149317363193c0f33b15563fa4fd1cdfd345e4b7f",
    "data5": "853b707fae9790fcaf291023d69dd5ff033bc0cf012f153d349adabd4fd899cc",
}
FILES = {name: f"indtrack{name[-1]}.txt" for name in _DIGESTS} | {"csi300": "csi300.csv"}
LABELS = {name: f"data {name[-1]}" for name in _DIGESTS} | {
    "csi300": "CSI300 (substitute data)",
    "synthetic": "synthetic market",
}


@dataclass(frozen=True)
class Market:
    """A market's `name`, its `prices` without gaps, one row a period, and their `digest`."""

    name: str
    prices: Array
    digest: str

    @property
    def label(self) -> str:
        return LABELS[self.name]


def load_markets(names: str = "all") -> dict[str, Market]:
    """Return the markets in the comma-separated `names`, among data1 … data5 and csi300.

    csi300 is left out if its file is absent. If an OR-Library file can be neither found nor
    downloaded, one generated market, "synthetic", stands in for all of them. That name alone
    asks for it.
    """
    markets, failure = find_markets(names, download=True)
    if failure:
        warnings.warn(failure, stacklevel=2)
    return markets


def status() -> str:
    """Return a text that says which markets are available, and how to get the others."""
    paths, failure = _locate(list(FILES))
    lines = [
        f"{name}: {path} (digest {_read(name, path).digest[:12]})"
        for name, path in paths.items()
        if path
    ]
    if not paths["csi300"]:
        lines.append("csi300: not run. It needs your own csi300.csv (see data/README.md).")
    if missing := [FILES[name] for name in _DIGESTS if not paths[name]]:
        lines += [
            f"Missing: {', '.join(missing)}. The portfolio notebooks use a synthetic market.",
            failure or "PAPERLIB_OFFLINE is set, which forbids the download.",
            f"Mend that and run again, or download those files from {_URL}",
            "into data/, or into a folder that PAPERLIB_DATA names.",
        ]
    return "\n".join(lines)


def find_markets(names: str, download: bool) -> tuple[dict[str, Market], str]:
    """The markets, and why a download failed, if one did."""
    if names == "synthetic":
        return _stand_in(), ""
    wanted = list(FILES) if names == "all" else [name.strip() for name in names.split(",")]
    unknown = [name for name in wanted if name not in FILES]
    if unknown:
        raise ValueError(f"unknown data set {unknown[0]!r}; choose from {', '.join(FILES)}")
    paths, failure = _locate(wanted, download)
    markets = {name: _read(name, path) for name, path in paths.items() if path}
    missing = [name for name in wanted if name in _DIGESTS and name not in markets]
    if missing or not markets:
        markets = _stand_in() | {name: m for name, m in markets.items() if name not in _DIGESTS}
    return markets, failure


def _stand_in() -> dict[str, Market]:
    prices = generate_prices(seed=0).to_numpy()
    return {"synthetic": Market("synthetic", prices, _digest(prices.round(6)))}


def _locate(names: list[str], download: bool = True) -> tuple[dict[str, Path | None], str]:
    """Each market's file, and why a download failed, if one did."""
    cache = expanded(os.environ.get("PAPERLIB_CACHE") or platformdirs.user_cache_dir("paperlib"))
    chosen = os.environ.get("PAPERLIB_DATA")
    folders = [
        *([expanded(chosen)] if chosen else []),
        _bundled.ROOT / "data",
        Path("data"),
        cache,
    ]
    online = download and os.environ.get("PAPERLIB_OFFLINE", "") in ("", "0")
    paths: dict[str, Path | None] = {}
    failure = ""
    for name in names:
        if name not in _DIGESTS and os.environ.get("PAPERLIB_PUBLIC_ONLY"):
            paths[name] = None
            continue
        path = next((f / FILES[name] for f in folders if (f / FILES[name]).is_file()), None)
        # After one failure, do not wait for a dead network four more times.
        if path is None and online and not failure and name in _DIGESTS:
            try:
                path = _download(name, cache)
            except OSError as error:
                failure = f"The download of {_described(name)} failed: {explained(error)}."
        paths[name] = path
    return paths, failure


def _described(name: str) -> str:
    """Any part of a mirror's address may be secret, so it is never shown."""
    source = "PAPERLIB_DATA_URL" if os.environ.get("PAPERLIB_DATA_URL") else _URL
    return f"{FILES[name]} from {source}"


def _download(name: str, cache: Path) -> Path:
    mirror = os.environ.get("PAPERLIB_DATA_URL") or _URL
    content = fetch(f"{mirror.rstrip('/')}/{FILES[name]}")
    _verified(name, content, f"the download of {_described(name)}")
    path = cache / FILES[name]
    try:
        write_atomically(path, content)
    except OSError:  # the cache is in a home that cannot be written
        path = _bundled.ROOT / "data" / FILES[name]
        write_atomically(path, content)
    return path


def _verified(name: str, content: bytes, label: str) -> Array:
    try:
        values = numbers(content)
    except PriceError as error:
        raise PriceError(f"{label} is corrupt: {error}") from None
    if _digest(values) != _DIGESTS[name]:
        raise PriceError(
            f"{label} is corrupt: its numbers are not those of OR-Library's {FILES[name]}"
        )
    return values


def _read(name: str, path: Path) -> Market:
    if name in _DIGESTS:
        values = _verified(name, path.read_bytes(), str(path))
        return Market(name, stock_prices(values), _DIGESTS[name])
    from paperlib.extras.prices import read_prices  # a user supplies it, in any layout

    prices = read_prices(path)
    if prices.shape[1] < 2 or len(prices) < 9:
        raise PriceError(f"{path} is too small: {len(prices)} rows of {prices.shape[1]} asset(s)")
    filled = np.ascontiguousarray(prices.ffill().bfill())
    return Market(name, filled, _digest(filled))


def _digest(values: Array) -> str:
    return hashlib.sha256(values.astype("<f8").tobytes()).hexdigest()
