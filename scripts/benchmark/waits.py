"""The benchmark's section for waits."""

from harness import Sections, median_run, solve

_MODELS = {
    "Caputo": "--time-order 0.6",
    "tempered": "--time-order 0.6 --capacity 1 --time-tempering 0.1",
    "one zone": "--capacity 1 --exchange 1",
}
_FRONT = "--initial exp(-x^2) --reaction u*(1-u)"


class WaitSections(Sections):
    def waits(self) -> None:
        """Runs at α = 1.5 to t = 2 with each model of waits, over the same run without, on one rank"""
        line, side = 2 ** (20 - self._shrink), 31 if self._quick else 511
        runs = {
            "the whole line": "",
            "64 steps": f"--domain -5000 5000 --points {line} --steps 64",
            "to a tolerance": f"--domain -5000 5000 --points {line}",
            "the plane": f"--domain -32 32 -32 32 --points {side} --initial exp(-x^2-y^2)",
            "a reaction in 64 steps": f"--domain -50 50 --points 4096 {_FRONT} --steps 64",
            "a reaction to a tolerance": _FRONT,
        }
        for name, flags in runs.items():
            flags = f"--alpha 1.5 --time 2 {flags}"
            plain = median_run([solve(1, flags) for _ in range(1 if self._quick else 3)])["solve_seconds"]
            ratios = {
                model: solve(1, f"{flags} {more}")["solve_seconds"] / plain for model, more in _MODELS.items()
            }
            print(
                f"  {name}: {plain:.2f} s without;",
                ", ".join(f"{model} {ratio:.1f}" for model, ratio in ratios.items()),
            )
            self._target("times as long", max(ratios.values()), "<=", 3)
        points = 4 * line
        for steps in ("--steps 4", "--tolerance 1e-6"):
            flags = f"--alpha 1.5 --time 2 --domain -5e4 5e4 --points {points} {steps} {_MODELS['Caputo']}"
            run, planned = (solve(2, f"{flags} {dry}") for dry in ("", "--dry-run"))
            print(f"  with {steps}, {run['zones']} zones and {run['peak_bytes'] / points:.0f} bytes a point")
            self._target(
                "error of --dry-run's memory", abs(planned["peak_bytes"] / run["peak_bytes"] - 1), "<=", 0.2
            )
