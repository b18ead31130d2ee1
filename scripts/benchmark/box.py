"""The benchmark's sections for two and three dimensions."""

from harness import Sections, median_run, solve, work

_FREE = "--alpha 1.5 --diffusivity 1 --initial exp(-x^2-y^2)"


def _square(points: int, dimensions: int = 2) -> str:
    """The flags of a box with a spacing of 1/8."""
    edge = (points + 1) / 16
    return f"--points {points} --domain {f'{-edge} {edge} ' * dimensions}"


class BoxSections(Sections):
    def plane_product(self) -> None:
        """One product of isotropic jumps on one rank, in nanoseconds a point"""
        for shape in ([256, 256],) if self._quick else ([511, 511], [255] * 3, [4096, 4096]):
            row = work("box_products", shape)
            print(
                f"  {' × '.join(map(str, shape))}:",
                ", ".join(f"{name} {value:.0f}" for name, value in row.items()),
            )
        self._target("times faster than ducc0", row["ducc0"] / row["parfc"], ">=", 2)

    def plane_time(self) -> None:
        """511² points at α = 1.5 and a spacing of 1/8, to T = 1 and 1e-6, on one rank"""
        run = work("box_in_time", 63 if self._quick else 511)
        print(
            "  parfc {seconds:.2f} s in {solves} solves, {whole:.2f} s with its estimate; "
            "expm_multiply {peer:.1f} s in {products} products".format(**run)
        )
        self._target("their difference", run["difference"], "<=", 1e-6)
        self._target("times faster than expm_multiply", run["peer"] / run["seconds"], ">=", 20)

    def disc(self) -> None:
        """The exit time from a disc on 1023² points at α = 1.5, on one rank"""
        run = work("box_disc", 63 if self._quick else 1023)
        print(
            "  parfc {seconds:.2f} s, {whole:.2f} s with its estimate, error {error:.0e}; "
            "SciPy {peer:.2f} s in {iterations} iterations, error {peer_error:.0e}".format(**run)
        )
        self._target(
            "times faster than SciPy's CG with a sine transform", run["peer"] / run["seconds"], ">=", 2
        )

    def plane_iterations(self) -> None:
        """Iterations of GMRES(10) to 1e-10 on two ranks, at α = 0.5 or 0.6, 1.2 and 1.9"""
        most = 0
        for problem in ("square", "disc", "holes", "jump", "swirl"):
            sizes = (31,) if self._quick else (255, 2047)
            counts = {n: work("box_iterations", problem, n, ranks=2) for n in sizes}
            print(
                f"  {problem}:", "; ".join(f"{n}² {', '.join(map(str, each))}" for n, each in counts.items())
            )
            most = max(most, *map(max, counts.values()))
        self._target("iterations", most, "<=", 20)

    def box_memory(self) -> None:
        """Peak bytes a point on two ranks, with the interpreters and the estimate"""
        for points, dimensions in ((255, 2), (31, 3)) if self._quick else ((8191, 2), (383, 3)):
            for more in ("--steps 4", "--tolerance 1e-6"):
                initial = _FREE + "*exp(-z^2)" * (dimensions == 3)
                flags = f"{initial} {_square(points, dimensions)} --time 0.5 {more}"
                planned, run = (solve(2, f"{flags} {dry}") for dry in ("--dry-run", ""))
                used, size = run["peak_bytes"], " × ".join([str(points)] * dimensions)
                print(f"  {size} with {more}: {run['solve_seconds']:.0f} s in {run['solves']} solves")
                self._target("bytes a point", used / points**dimensions, "<=", 220)
                self._target("error of --dry-run's memory", abs(planned["peak_bytes"] / used - 1), "<=", 0.2)

    def plane_scaling(self) -> None:
        """Eight steps on 2047² points with their set-up, on one rank and on two"""
        flags = f"{_FREE} {_square(127 if self._quick else 2047)} --time 1 --steps 8"
        pairs = [(solve(1, flags), solve(2, flags)) for _ in range(1 if self._quick else 3)]
        one, two = (median_run(list(runs))["solve_seconds"] for runs in zip(*pairs, strict=True))
        print(f"  one rank {one:.2f} s, two ranks {two:.2f} s")
        self._target("speed-up", one / two, ">=", 1.6)

    def box_traffic(self) -> None:
        """What a rank sends in one product and one sine transform, in bytes for each point that it owns"""
        for shape in ([255, 255],) if self._quick else ([2047, 2047], [255] * 3):
            for name, (size, calls) in work("box_traffic", shape, ranks=2).items():
                print(
                    f"  {' × '.join(map(str, shape))}, {name}: {size:.1f} in {calls} all-to-alls, with its "
                    "own part"
                )
