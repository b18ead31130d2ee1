"""Prints each problem that is not right, quiet and fast, then the targets. Times are processor seconds."""

import argparse
import json
import os
from dataclasses import asdict

from . import report
from .box.draw import NAMES
from .families import FAMILIES, GROUPS
from .runner import sweep


def main():
    line_names = [*filter(None, GROUPS), *FAMILIES]
    parser = argparse.ArgumentParser(prog="python -m tests.sweep", description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=500)
    parser.add_argument("--only", type=int, nargs="+", metavar="N", help="run and print just these problems")
    parser.add_argument(
        "--family",
        choices=[*line_names, *NAMES],
        metavar="NAME",
        help=f"draw only from one of the line's {', '.join(line_names)}; "
        f"or in two and three dimensions from {', '.join(NAMES)}",
    )
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--cut-off", type=float, default=20.0, metavar="SECONDS")
    parser.add_argument(
        "--log", default=os.devnull, metavar="FILE", help="gets every outcome as a line of JSON"
    )
    flags, outcomes = parser.parse_args(), []
    numbers = flags.only or range(flags.count)
    with open(flags.log, "w") as log:
        for outcome in sweep(
            flags.seed, numbers, family=flags.family, jobs=flags.jobs, cut_off=flags.cut_off
        ):
            outcomes.append(outcome)
            print(json.dumps(asdict(outcome)), file=log, flush=True)
            if flags.only or not outcome.is_fine:
                print(report.line(outcome), flush=True)
    print(f"\n{report.table(outcomes)}")


main()
