"""Recompute the tables and figures of the IRP paper. A stopped run resumes where it left off."""

import argparse
import sys
from pathlib import Path

from irp_core.errors import InputError
from irp_core.files import atomic
from validation.paper import auto_mpg, baseball, data, freedom, simulations

PARTS = ["table1", "table2", "freedom", "baseball"]


def _parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m validation.paper", description=__doc__)
    add = parser.add_argument
    add("--repetitions", type=int, default=50, help="of each simulation (default: the paper's 50)")
    add("--auto-mpg", type=Path, metavar="CSV", help="default: the copy in vega-datasets")
    add("--hitters", type=Path, metavar="CSV", help="the baseball figure needs this")
    add("--only", nargs="+", choices=PARTS, default=PARTS, help="default: all parts")
    add("--out", type=Path, default=Path("results/paper"), help="default: %(default)s")
    options = parser.parse_args(arguments)
    if options.repetitions < 2:
        parser.error("--repetitions must be 2 or more")
    return options


def _progress(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _report(options: argparse.Namespace) -> str:
    folder = options.out
    cars = data.read_cars(options.auto_mpg)
    hitters = data.read_hitters(options.hitters) if options.hitters else None
    sections = ["# The paper, recomputed", "The paper's own figures are in brackets."]
    if "table1" in options.only:
        sections.append(simulations.report(folder, options.repetitions, _progress))
    if "table2" in options.only:
        _progress("Table 2")
        sections.append(auto_mpg.report(folder, cars))
    if "freedom" in options.only:
        sections.append(freedom.report(folder, options.repetitions, _progress))
    if "baseball" in options.only:
        skipped = "## Baseball\n\nNot drawn: give the data with `--hitters`."
        sections.append(skipped if hitters is None else baseball.report(folder, hitters))
    return "\n\n".join(sections) + "\n"


def main(arguments: list[str] | None = None) -> None:
    options = _parse(arguments)
    try:
        report = _report(options)
        with atomic(options.out / "paper.md") as scratch:
            scratch.write_text(report, encoding="utf-8")
    except InputError as error:
        sys.exit(str(error))
    except OSError as error:
        sys.exit(f"Cannot write to {options.out}: {error.strerror}. Give another folder as --out.")
    except KeyboardInterrupt:
        sys.exit("Stopped. Run the same command to resume.")
    print(report)
    _progress(f"The tables (paper.md) and figures are in {options.out}.")


if __name__ == "__main__":
    main()
