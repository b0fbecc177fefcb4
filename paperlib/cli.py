"""The `paperlib` command. Each handler imports what it needs, so that --help is instant."""

import argparse
import signal
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as for Ctrl-C
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
            arguments.run(arguments)
    except KeyboardInterrupt:
        print("paperlib: interrupted; earlier outputs are unchanged", file=sys.stderr)
        return 130
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else error
        print(f"paperlib: {cause}", file=sys.stderr)
        return 1
    except (ValueError, RuntimeError) as error:
        print(f"paperlib: {error}", file=sys.stderr)
        return 1
    finally:
        signal.signal(signal.SIGTERM, previous)
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="paperlib", description="Smoothing direct search.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    reproduce = commands.add_parser("reproduce", help="run notebooks and save their results")
    reproduce.add_argument("notebooks", nargs="*", metavar="NOTEBOOK", help="a name or a path (default: all)")
    reproduce.add_argument("--out", type=Path, required=True, metavar="DIR")
    reproduce.add_argument(
        "-p", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"), help="set a notebook parameter"
    )
    reproduce.add_argument(
        "--in-place", action="store_true", help="update the notebooks themselves, not copies in DIR/notebooks"
    )
    reproduce.set_defaults(run=_reproduce)

    data = commands.add_parser("data", help="find or download the market data, and say what is missing")
    data.set_defaults(run=_data)
    return parser


def _reproduce(arguments: argparse.Namespace) -> None:
    from paperlib.reporting.reproduce import reproduce

    if reproduce(arguments.notebooks, arguments.out, dict(arguments.p), arguments.in_place):
        _data(arguments)


def _data(_: argparse.Namespace) -> None:
    from paperlib import datasets

    print(datasets.status())
