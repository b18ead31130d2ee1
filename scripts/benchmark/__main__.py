"""parfc beside its peers, in one run and at equal accuracy. It takes about 30 minutes, 2 cores and 16 GB.

make bench                                  everything but billion
make bench BENCH="products --plot a.png"    some sections
make bench BENCH=billion                    2^30 points in 21 GB
make bench BENCH=--quick                    small sizes, to try the benchmark itself
"""

import argparse
import math
import sys
import tempfile
from typing import Any

from box import BoxSections
from fit import FitSections
from harness import median_run, solve, work
from waits import WaitSections


class Benchmark(BoxSections, WaitSections, FitSections):
    """The sections on the line, and then those of the box, of waits and of fits."""

    def products(self) -> None:
        """One product on one rank, in nanoseconds a point"""
        table = {}
        for power in (12, 14) if self._quick else (12, 14, 16, 18, 20, 22, 24):
            table[power] = row = work("products", 2**power, 20 if power == 24 else 2)
            print(f"  2^{power}:", ", ".join(f"{name} {value:.1f}" for name, value in row.items()))
        self._target("times faster than ducc0", row["ducc0"] / row["parfc windowed"], ">=", 8)
        if self._plot:
            _draw(table, self._plot)

    def sizes(self) -> None:
        """The windowed product at many sizes, in nanoseconds a point"""
        times = work("windowed_sizes", [power - self._shrink for power in range(20, 27)])
        print("  " + ", ".join(f"2^{power} {value:.1f}" for power, value in times.items()))
        self._target("slowest over fastest", max(times.values()) / min(times.values()), "<=", 1.5)

    def profile(self) -> None:
        """The parts of a windowed product, in nanoseconds a point"""
        parts = work("profile", 2 ** (24 - self._shrink))
        print("  " + ", ".join(f"{name} {value:.1f}" for name, value in parts.items()))

    def direct(self) -> None:
        """The direct solve and a whole step on one rank, at α = 0.7 and β = 0.3"""
        times = work("costs", 2 ** (24 - self._shrink), "preonly")
        print(f"  at 2^24, a product {times['product']:.1f} and a solve {times['solve']:.1f} ns a point")
        self._target("a solve in products", times["solve"] / times["product"], "<=", 1.5)
        for kind, target in (("gmres", 3.5), ("preonly", 2)):
            times = work("costs", 2 ** (23 - self._shrink), kind)
            self._target(f"a step under {kind} in products", times["step"] / times["product"], "<=", target)
        errors = work("inverse_error", 2 ** (15 - self._shrink // 2))
        self._target("error as a share of the peak", errors["of the peak"], "<=", 1e-12)
        for name in ("from two blocks off the source on", "in the last tenth on either side"):
            self._target(f"relative error {name}", errors[name], "<=", 1e-10)

    def memory(self) -> None:
        """Peak bytes a point at 2^24 on two ranks, with the interpreters"""
        points, edge = 2 ** (24 - self._shrink), 1e5 / 2**self._shrink
        flags = f"--alpha 0.7 --beta 0.3 --domain {-edge} {edge} --points {points} --time 0.4"
        for more, target in (
            ("--steps 4", 80),
            ("--steps 4 -ksp_type preonly", 40),
            ("--tolerance 1e-6", 140),
        ):
            used, planned = (solve(2, f"{flags} {more} {dry}")["peak_bytes"] for dry in ("", "--dry-run"))
            self._target(f"with {more}", used / points, "<=", target)
            self._target("error of --dry-run's memory", abs(planned / used - 1), "<=", 0.2)

    def paper(self) -> None:
        """The paper's Example 2 at 8192 points, on one rank"""
        size = 512 if self._quick else 8192
        rtol = 10 * (math.sqrt(2) / size) ** 3
        flags = f"--example smirnov --scheme shifted --points {size} --steps {size}"
        pairs = [(solve(1, flags), work("smirnov", "gmres", 20, size, size, rtol)) for _ in range(3)]
        ours, theirs = (median_run(list(runs)) for runs in zip(*pairs, strict=True))
        print("  with the paper's steps:")
        self._compare(ours, theirs, 5)
        print("  without steps:")
        free = work("to_tolerance", "smirnov", size)
        self._compare(free | {"solve_seconds": free["seconds"]}, theirs, 100)
        self._against_expm_multiply(free, 2)

    def tolerance(self) -> None:
        """α = 0.7 and β = 0.3 on 2^18 points, to T = 2 and 1e-6, on one rank"""
        self._against_expm_multiply(work("to_tolerance", "flight", 2 ** (18 - self._shrink)), 20)

    def _against_expm_multiply(self, run: Any, target: float) -> None:
        print("  parfc {seconds:.3f} s in {solves} solves, expm_multiply {expm_multiply:.3f} s".format(**run))
        self._target("their difference", run["difference"], "<=", 1e-6)
        self._target("times faster than expm_multiply", run["expm_multiply"] / run["seconds"], ">=", target)

    def whole_line(self) -> None:
        """A flight on the whole line, without Python's start, and scipy.stats.levy_stable at 1000 points"""
        run = work("whole_line")
        print(
            "  parfc {seconds:.2f} s, error {error:.0e}, tail {tail:.0e}; SciPy {scipy:.2f} s".format(**run)
        )
        self._target("its time over SciPy's", run["seconds"] / run["scipy"], "<=", 3)

    def front(self) -> None:
        """A Fisher–KPP front that passes x = 1e9, with default options, on one rank"""
        time, places, right = 52, "5e8 1e9 1e10", [0.831264, 0.465491, 0.00274639]
        if self._quick:
            time, places, right = 6, "0 10 100", [0.936300, 0.582544, 0.00282555]
        flags = "--alpha 1.5 --diffusivity 1 --initial 0.5*exp(-x^2) --reaction u*(1-u)"
        run = solve(1, f"{flags} --time {time} --probe {places}")
        errors = (abs(u / exact - 1) for u, exact in zip(run["probes"], right, strict=True))
        self._target("relative error", max(errors), "<=", 1e-5)
        self._target("seconds", run["solve_seconds"], "<=", 30)

    def media(self) -> None:
        """A periodic force and a tenfold jump in D: iterations a step on two ranks, and the product"""
        flags = "--velocity sin(x) --coefficient 1+9*(x>0) --domain -50 50 --time 0.5 --steps 5"
        for alpha in (0.5, 1.5):
            powers = (12,) if self._quick else (12, 17, 22)
            means = [
                solve(2, f"--alpha {alpha} {flags} --points 2^{p} --damped-steps 0 --initial exp(-x^2)")[
                    "iterations_mean"
                ]
                for p in powers
            ]
            print(
                f"  alpha {alpha}:",
                ", ".join(f"2^{p} {mean:.1f}" for p, mean in zip(powers, means, strict=True)),
            )
            self._target("iterations", max(means), "<=", 15)
        times = work("variable_product", 2 ** (23 - self._shrink))
        self._target("a product over the constant one", times["variable"] / times["constant"], "<=", 1.6)

    def rough(self) -> None:
        """A Crank–Nicolson step with that force and that D, on 2^21 points and one rank"""
        run = work("rough_step", 2 ** (21 - self._shrink))
        print("  a step {step:.3f} s, a constant product {product:.4f} s".format(**run))
        self._target("a step in constant products", run["step"] / run["product"], "<=", 45)
        self._target("bytes a point, without the interpreter", run["bytes"], "<=", 300)

    def saving(self) -> None:
        """2^26 points from two ranks to the disk of the working folder"""
        with tempfile.TemporaryDirectory(dir=".") as folder:
            run = work("saving", 2 ** (26 - self._shrink), folder, ranks=2)
        print("  a snapshot {output:.2f} s, a checkpoint {checkpoint:.2f} s, dd {dd:.2f} s".format(**run))
        self._target("bytes of u that rank 0 received", run["received"], "<=", 0)
        for name in ("output", "checkpoint"):
            self._target(f"the {name} over dd", run[name] / run["dd"], "<=", 1.5)

    def long_tail(self) -> None:
        """Example 2 on a long domain, 64 steps, two ranks"""
        points, right = 2 ** (22 - self._shrink), 25000 / 2**self._shrink
        flags = f"--example smirnov --domain -1 {right} --points {points} --steps 64"
        ours = median_run([solve(2, flags) for _ in range(5)])
        self._compare(ours, work("smirnov", "gmres", right, points, 64, 1e-10), 120)

    def _compare(self, ours: Any, theirs: Any, target: float) -> None:
        for name, run in (("parfc", ours), ("SciPy", theirs)):
            print(f"  {name}: {run['solve_seconds']:.3f} s, error {run['error_l2']:.5e}")
        if ours["error_l2"] > 1.01 * theirs["error_l2"]:
            sys.exit("parfc is less accurate than its peer, so the times do not compare")
        self._target("times faster than SciPy", theirs["solve_seconds"] / ours["solve_seconds"], ">=", target)

    def scaling(self) -> None:
        """Sixteen steps with their set-up, on one rank and on two"""
        points, edge = 2 ** (24 - self._shrink), 1e5 / 2**self._shrink
        flags = f"--alpha 0.7 --beta 0.3 --domain {-edge} {edge} --points {points} --time 1.6 --steps 16"
        pairs = [(solve(1, flags), solve(2, flags)) for _ in range(3)]
        one, two = (median_run(list(runs)) for runs in zip(*pairs, strict=True))
        print(f"  one rank {one['solve_seconds']:.2f} s, two ranks {two['solve_seconds']:.2f} s")
        self._target("speed-up", one["solve_seconds"] / two["solve_seconds"], ">=", 1.7)

    def traffic(self) -> None:
        """The most that a rank sends in one product or one direct solve"""
        most = 0
        for ranks, power in ((2, 20), (3, 20)) if self._quick else ((2, 24), (8, 24), (32, 22)):
            counts = work("traffic", 2 ** (power - self._shrink), ranks=ranks)
            sent = "; ".join(
                f"{name} {size} bytes in {count} messages" for name, (size, count) in counts.items()
            )
            print(f"  {ranks} ranks, 2^{power - self._shrink}: {sent}")
            most = max(most, counts["windowed"][0], counts["direct"][0])
        self._target("kB for a windowed product or a solve", most / 1000, "<=", 100)

    def huge(self) -> None:
        """A Lévy–Smirnov flight on two ranks, 64 steps"""
        self._long_flight(28)

    def billion(self) -> None:
        """The same flight on a domain four times as long, beside its closed form"""
        self._target("GB", self._long_flight(30) / 1e9, "<=", 21)

    def _long_flight(self, power: int) -> float:
        """Run the flight at a spacing of 0.006, and return its peak bytes."""
        points = 2 ** (power - self._shrink)
        flags = f"--example smirnov --initial delta --domain -1 {1.6e6 * points / 2**28} --points {points}"
        planned, run = (solve(2, f"{flags} --steps 64 -ksp_type preonly {dry}") for dry in ("--dry-run", ""))
        tail = run["tails"][-1]
        print(
            f"  {points} points: {run['solve_seconds']:.0f} s, {run['peak_bytes'] / 1e9:.2f} GB, "
            f"error {run['error_l2']:.1e}, relative {tail['relative_error']:.1e} at x = {tail['x']:.3g}"
        )
        used = run["peak_bytes"]
        self._target("error of --dry-run's memory", abs(planned["peak_bytes"] / used - 1), "<=", 0.2)
        return used


def _draw(table: dict[int, dict[str, float]], path: str) -> None:
    from parfc.figures.canvas import figure_file

    with figure_file(path, overwrite=False) as figure:
        figure.set_size_inches(7.5, 4)
        axes = figure.subplots()
        for name in table[min(table)]:
            points = [(2**power, row[name]) for power, row in table.items() if name in row]
            axes.loglog(*zip(*points, strict=True), "o-", label=name, linewidth=3 if "parfc" in name else 1)
        axes.set_xscale("log", base=2)
        axes.set(xlabel="points", ylabel="nanoseconds a point", title="One product on one core")
        figure.legend(loc="outside right center")


def main() -> None:
    groups = Benchmark, *Benchmark.__bases__
    sections = [name for group in groups for name in vars(group) if not name.startswith("_")]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sections", nargs="*", help=", ".join(sections))
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--plot", help="draw the products' times into this file")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(sections):
        parser.error(f"no such section: {', '.join(unknown)}")
    benchmark = Benchmark(arguments.quick, arguments.plot)
    for name in arguments.sections or [name for name in sections if name != "billion"]:
        section = getattr(benchmark, name)
        print(f"{name}: {section.__doc__}", flush=True)
        section()


if __name__ == "__main__":
    main()
