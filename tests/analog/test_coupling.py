import attrs
import numpy as np
import pytest

import simnf as nf
from simnf.analog.coupling import Coupling
from tests.support import FREQUENCY, WAVELENGTH, problem, rate


@pytest.mark.parametrize(
    "pattern", [{"exponent": 2}, {"exponent": 0}, {"exponent": 3.5}, {"pattern": "isotropic"}]
)
def test_c_is_the_integral_of_the_element_pattern(pattern):
    antenna = nf.DMA(rows=2, columns=5, frequency=FREQUENCY, **pattern)
    nodes, weights = np.polynomial.legendre.leggauss(200)
    cosine, azimuth = (nodes + 1) / 2, np.arange(64) * np.pi / 32
    b = pattern.get("exponent")
    gain = 2 * np.ones(200) if b is None else 2 * (b + 1) * cosine**b  # isotropic: both halves
    across = np.sqrt(1 - cosine**2)[:, None, None] * np.column_stack(
        [np.cos(azimuth), np.sin(azimuth)]
    )
    waves = np.exp(2j * np.pi / WAVELENGTH * across @ antenna.positions[:, :2].T)
    integral = np.einsum("t,tan,tam->nm", weights * gain / 4, waves, waves.conj()) / 64
    assert Coupling(antenna, FREQUENCY, 1).matrix == pytest.approx(integral, abs=1e-7)


@pytest.mark.parametrize(("rows", "columns"), [(1, 7), (5, 1), (4, 9), (30, 40)])
def test_the_fft_and_the_solver_agree_with_the_full_matrix(rows, columns):
    coupling = Coupling(nf.DMA(rows=rows, columns=columns, frequency=FREQUENCY), 29e9, 0.9)
    weights = np.random.default_rng(0).normal(size=(rows * columns, 4)).view(complex)
    assert coupling.matrix[0, 0] == pytest.approx(1 / 0.9)
    assert coupling.apply(weights) == pytest.approx(coupling.matrix @ weights)
    solved, converged = coupling.solve(weights)
    assert converged
    assert coupling.matrix @ solved == pytest.approx(weights, abs=1e-8)


@pytest.mark.parametrize(
    ("cls", "spacing", "expected"),
    [(nf.FullyDigital, 0.5, 21.808), (nf.DMA, 0.2, 21.834), (nf.DMA, 0.5, 21.007)],
)
def test_a_dense_dma_loses_its_lead_under_the_coupled_budget(cls, spacing, expected):
    antenna = cls(
        length=0.1, frequency=FREQUENCY, spacing=f"{spacing} lambda", budget="coupled", efficiency=1
    )
    assert rate("mrt", problem(antenna, [[0, 0, 150 * WAVELENGTH]])) == pytest.approx(
        expected, abs=1e-3
    )


def test_a_grid_given_as_a_table_couples_alike():
    grid = nf.FullyDigital(length=0.03, frequency=FREQUENCY, budget="coupled")
    table = attrs.evolve(grid, length=None, layout=grid.positions)
    assert rate("auto", problem(table, 3)) == pytest.approx(rate("auto", problem(grid, 3)))


def test_coupling_is_refused_where_its_formula_does_not_hold():
    with pytest.raises(nf.InputError, match="flat array"):
        nf.FullyDigital(layout=[[0, 0, 0], [0, 0, 1]], frequency=FREQUENCY, budget="coupled")


@pytest.mark.parametrize(("rows", "columns"), [(4, 9), (28, 40)])
def test_the_roots_of_c_multiply_to_c_and_to_one(rows, columns):
    coupling = Coupling(nf.DMA(rows=rows, columns=columns, frequency=FREQUENCY), 29e9, 0.9)
    weights = np.random.default_rng(0).normal(size=(rows * columns, 4)).view(complex)
    root = coupling.power(0.5, weights)
    assert coupling.power(0.5, root) == pytest.approx(coupling.matrix @ weights, abs=1e-6)
    assert coupling.power(-0.5, root) == pytest.approx(weights, abs=1e-6)


@pytest.mark.parametrize("chains", [2, 3, 4, 7])
def test_the_budget_from_the_rows_spectra_is_the_dense_one(chains):
    antenna = nf.HybridPS(
        rows=4, columns=9, frequency=FREQUENCY, connection="subarray", rf_chains=chains
    )
    antenna = attrs.evolve(antenna, budget="coupled", spacing="0.2 lambda")
    rng = np.random.default_rng(0)
    network = antenna.network(rng.uniform(0, 6, 36))
    analog, rows = network.radiate(np.eye(chains)), rng.normal(size=(1, 2, chains)) + 0j
    dense = analog.conj().T @ Coupling(antenna, FREQUENCY, 0.95).matrix @ analog
    assert dense @ network.matched_beams(rows)[0] == pytest.approx(rows[0].T)


@pytest.mark.parametrize("efficiency", [0.95, 0.99, 1])
def test_a_cover_never_adds_gain(efficiency):
    antenna = nf.FullyDigital(
        length=0.04,
        frequency=FREQUENCY,
        spacing="0.2 lambda",
        budget="coupled",
        efficiency=efficiency,
    )
    channels = [nf.Blockage(fraction=f).matrix(antenna, [0, 0, 1]) for f in (0, 0.1, 0.3, 0.9)]
    rates = [
        rate("auto", nf.Problem(antenna=antenna, channel=h, power=1, noise=1e-9)) for h in channels
    ]
    assert (np.diff(rates) < 0).all()
