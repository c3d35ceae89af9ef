"""The field kernel against plain numpy, and WMMSE against its printed N×N form."""

import numpy as np

import simnf as nf
from benchmarks.harness import FREQUENCY, Targets, problem, seconds, with_peak_memory
from simnf.core.arrays import Array
from simnf.core.compiling import one_blas_thread, set_threads


def plane(side: int) -> Array:
    x, z = np.meshgrid(np.linspace(-1, 1, side), np.linspace(1, 8, side))
    return np.column_stack([x.ravel(), 0 * x.ravel(), z.ravel()])


def focused_dma() -> nf.Solution:
    return nf.precoder("mrt").solve(problem(nf.DMA(length=0.3, frequency=FREQUENCY), 1, 0))


def plain_field(antenna: nf.Antenna, points: Array, weights: Array) -> Array:
    offsets = points[:, None] - antenna.positions
    r = np.linalg.norm(offsets, axis=2)
    pattern = 6 * np.maximum(offsets[..., 2] / r, 0) ** 2
    wave = np.exp(-2j * np.pi * r / antenna.wavelength)
    return np.sqrt(pattern) * antenna.wavelength / (4 * np.pi * r) * wave @ weights


def large_map() -> float:
    probe = nf.Probe(focused_dma())
    probe.power(plane(2))
    return seconds(lambda: probe.power(plane(500)), 1)


def printed_wmmse_round(h: Array, w: Array) -> Array:
    """One round at unit noise and power, with a single N×N solve and no search for μ."""
    y = h @ w
    total = (np.abs(y) ** 2).sum(axis=1) + 1
    u = y.diagonal() / total
    v = 1 / (1 - (u.conj() * y.diagonal()).real)
    loads = v * np.abs(u) ** 2
    matrix = h.conj().T * loads @ h + loads.sum() * np.eye(h.shape[1])
    return np.linalg.solve(matrix, h.conj().T * (u * v))


def main() -> None:
    targets = Targets()
    solution, points = focused_dma(), plane(50)
    antenna, probe = solution.problem.antenna, nf.Probe(solution)
    threads = set_threads(1)
    with one_blas_thread():
        # In turns, so that both see the machine in the same state
        fast, plain = np.min(
            [
                (
                    seconds(lambda: probe.field(points), 5),
                    seconds(lambda: plain_field(antenna, points, solution.weights), 1),
                )
                for _ in range(5)
            ],
            axis=0,
        )
        each = 1e9 / (len(points) * antenna.elements)
        print(
            f"field: {fast * each:.2f} ns an element and point; plain numpy {plain * each:.1f} ns"
        )
        targets.at_least("field kernel over plain numpy, one core", plain / fast, 50)
        expected = plain_field(antenna, points, solution.weights)
        error = np.abs(probe.field(points) - expected).max() / np.abs(expected).max()
        targets.at_most("their relative difference", error, 1e-9)

        task = problem(nf.FullyDigital(length=0.3, frequency=FREQUENCY), 8, 0)
        solver = nf.precoder("wmmse", start="mrt", tolerance=0)
        ours = seconds(lambda: solver.solve(task)) / len(solver.solve(task).trace)
        h = task.channel * np.sqrt(task.snr)
        printed = seconds(lambda: printed_wmmse_round(h, h.conj().T / np.linalg.norm(h)), 2)
        print(f"wmmse: {ours * 1e6:.0f} µs a round, set-up included; N×N form {printed:.2f} s")
        targets.at_least("wmmse over the N×N form, 56 × 56 and 8 users", printed / ours, 1000)
    set_threads(threads)
    elapsed, peak = with_peak_memory(large_map)
    targets.at_most(f"500 × 500 map of the 30 cm DMA ({elapsed:.1f} s), MB", peak, 500)
    targets.exit()


if __name__ == "__main__":
    main()
