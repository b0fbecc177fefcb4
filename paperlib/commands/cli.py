"""The `paperlib` command. Each handler imports what it needs, so that --help is quick."""

import argparse
import csv
import io
import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from paperlib import __version__
from paperlib._files import explained, write_atomically

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a console may lack the letters of a name
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = _parser().parse_args(argv)
    if argv is None:  # the process is ours. This optional check of URLs would delay nbformat by 2 s
        sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as for Ctrl-C
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _complain(f"warning: {message}")
            return arguments.run(arguments) or 0
    except KeyboardInterrupt:
        _complain("paperlib: interrupted; earlier outputs are unchanged")
        return 130
    except (OSError, ValueError, RuntimeError, SyntaxError) as error:
        _complain(f"paperlib: {explained(error)}")
        return 1
    finally:
        signal.signal(signal.SIGTERM, previous)


def _complain(message: str) -> None:
    print(message, file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="paperlib", description="Smoothing direct search.")
    parser.add_argument("--version", action="version", version=f"paperlib {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    writes = argparse.ArgumentParser(add_help=False)
    writes.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to write")
    reads = argparse.ArgumentParser(add_help=False)
    reads.add_argument(
        "prices", type=Path, nargs="+", metavar="PRICES",
        help="a CSV, TSV, xlsx or indtrack file, which may be zipped; several files; or a folder",
    )  # fmt: skip
    reads.add_argument(
        "--assets", type=_names, action="extend", metavar="NAME,...",
        help="the assets to keep, or the column that holds the prices; '!NAME' drops one",
    )  # fmt: skip
    unclear = reads.add_argument_group("if the file is ambiguous")
    unclear.add_argument("--date-order", choices=["dmy", "mdy", "ymd"])
    unclear.add_argument(
        "--timezone", metavar="ZONE",
        help="the zone whose dates count, such as Asia/Tokyo; as-written keeps the file's dates",
    )  # fmt: skip
    unclear.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="a point or a comma")
    unclear.add_argument("--encoding", help="such as cp1250 or gb18030")
    unclear.add_argument("--sheet", help="the worksheet's name")

    command = commands.add_parser(
        "reproduce", parents=[writes], help="run notebooks and save their results"
    )
    command.add_argument(
        "notebooks", nargs="*", metavar="NOTEBOOK", help="a name or a path (default: all)"
    )
    command.add_argument(
        "-p",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter",
    )
    command.add_argument(
        "--in-place", action="store_true", help="update the notebooks, not copies in DIR/notebooks"
    )
    command.add_argument(
        "--jobs", type=int, default=1, metavar="N", help="run N notebooks at a time (default 1)"
    )
    command.add_argument(
        "--outdated", action="store_true", help="run only what is out of date, or has failed"
    )
    command.set_defaults(run=_reproduce)

    command = commands.add_parser("verify", help="say whether a rerun agrees with the book")
    command.add_argument("out", type=Path, metavar="DIR", help="the --out of `paperlib reproduce`")
    command.set_defaults(run=_verify)

    commands.add_parser("data", help="find or download the market data").set_defaults(run=_data)
    commands.add_parser("site", parents=[writes], help="build the web site").set_defaults(run=_site)
    commands.add_parser(
        "prices", parents=[reads], help="show how a price file is read"
    ).set_defaults(run=_prices)

    command = commands.add_parser(
        "portfolio", parents=[reads, writes], help="run the portfolio study on your prices"
    )
    command.add_argument(
        "--seed", type=int, default=0, metavar="S", help="for the Monte Carlo search and bootstrap"
    )
    command.add_argument(
        "--monte-carlo", choices=["auto", "always", "never"], default="auto",
        help="whether to run the paper's search; auto skips it if it might take over a minute",
    )  # fmt: skip
    command.add_argument(
        "--walk-forward", type=int, nargs="?", const=8, default=1, metavar="FITS",
        help="fit again FITS times (default 8) during the second half, not once at its start",
    )  # fmt: skip
    command.add_argument(
        "--covariance", choices=["auto", "sample", "ledoit-wolf"], default="auto",
        help="auto shrinks it unless there are more periods than assets",
    )  # fmt: skip
    search = command.add_argument_group(
        "what to search",
        "RANGE is LOW:HIGH, or one number to fix the value. ASSET '*' means each asset. "
        "Without a bound or a cap, the paper's choice applies: "
        "the first asset's lower bound and the second's upper bound.",
    )
    for side in ("lower", "upper"):
        search.add_argument(
            f"--{side}", type=_limit, action="append", default=[], metavar="ASSET[=RANGE]",
            help=f"that asset's {side} bound (default range 0:1); may be repeated",
        )  # fmt: skip
    search.add_argument(
        "--cap", type=_range, metavar="RANGE", help="one upper bound on every weight"
    )
    search.add_argument(
        "--eta", type=_range, default=[0.0, 1.0], metavar="RANGE", help="default 0:1"
    )
    command.set_defaults(run=_portfolio)
    return parser


def _names(text: str) -> list[str]:
    return [
        name.strip() for name in next(csv.reader([text], skipinitialspace=True)) if name.strip()
    ]


def _range(text: str) -> list[float]:
    low, _, high = text.partition(":")
    try:
        return [float(low), float(high or low)]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor LOW:HIGH") from None


def _limit(text: str) -> tuple[str, list[float]]:
    name, _, span = text.rpartition("=")
    try:
        return (name, _range(span)) if name else (text, [0.0, 1.0])
    except argparse.ArgumentTypeError:  # the "=" belongs to the name, as in GC=F
        return text, [0.0, 1.0]


def _reading_options(arguments: argparse.Namespace) -> dict[str, Any]:
    names = "date_order", "timezone", "decimal", "encoding", "sheet", "assets"
    given = {name: getattr(arguments, name) for name in names}
    return {name: value for name, value in given.items() if value}


def _reproduce(arguments: argparse.Namespace) -> None:
    from paperlib.commands.reproduce import Failures, reproduce

    options = arguments.in_place, arguments.jobs, arguments.outdated
    synthetic, failures = False, None
    try:
        synthetic = reproduce(arguments.notebooks, arguments.out, dict(arguments.p), *options)
    except Failures as error:
        failures = error
    try:
        _compare(arguments.out, say_which_markets=synthetic)
    except ValueError as error:  # that is no failure of the run
        _complain(f"warning: nothing was compared with the book: {error}")
    if failures:
        raise failures


def _verify(arguments: argparse.Namespace) -> int:
    return int(_compare(arguments.out))


def _compare(folder: Path, say_which_markets: bool = False) -> bool:
    """Print and save the summary, and return whether anything failed or differs from the book."""
    from paperlib.commands import verify

    outcomes, page = verify.verify(folder), folder / "verification.md"
    if say_which_markets or any(outcome.verdict == "synthetic" for outcome in outcomes):
        with suppress(ValueError):  # a notebook that needs the corrupt file names it
            _data()
    try:
        write_atomically(page, verify.page(outcomes))
        print(f"\nThe comparison with the book, which is saved as {page}:\n")
    except OSError as error:
        _complain(f"warning: {page} was not saved: {error.strerror}")
    print(verify.summary(outcomes, folder), flush=True)
    return any(o.published and (o.places or o.verdict == "failed") for o in outcomes)


def _data(_: argparse.Namespace | None = None) -> None:
    from paperlib import datasets

    print(datasets.status())


def _site(arguments: argparse.Namespace) -> None:
    from paperlib.commands.site import build_site

    build_site(arguments.out)
    print(f"Open {arguments.out / 'index.html'}")


def _prices(arguments: argparse.Namespace) -> None:
    from paperlib.extras.prices import coverage, overview, read_prices

    prices = read_prices(arguments.prices, **_reading_options(arguments))
    print(overview(prices), coverage(prices).to_string(), sep="\n")
    for note in prices.attrs["notes"]:
        _complain(f"note: {note}")


def _portfolio(arguments: argparse.Namespace) -> None:
    from paperlib.extras.prices._sources import files_within_limits

    # Refuse at once, before a kernel is started.
    files_within_limits(arguments.prices, [], picked=bool(arguments.assets))
    from paperlib.commands.portfolio import write_report

    parameters = {
        "prices_file": [str(path) for path in arguments.prices],
        "reading": _reading_options(arguments),
        "lower": dict(arguments.lower),
        "upper": dict(arguments.upper),
        "cap": arguments.cap,
        "eta": arguments.eta,
        "fits": arguments.walk_forward,
        "covariance": arguments.covariance,
        "monte_carlo": arguments.monte_carlo,
        "seed": arguments.seed,
    }
    print(f"Wrote {', '.join(write_report(parameters, arguments.out))} in {arguments.out}")
