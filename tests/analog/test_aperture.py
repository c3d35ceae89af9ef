import numpy as np
import pytest

import simnf as nf
from tests.support import FREQUENCY, WAVELENGTH


@pytest.mark.parametrize(
    ("length", "side", "columns", "fraunhofer"),
    [(0.1, 18, 46, 3.735918), (0.3, 56, 140, 33.623261)],
)
def test_the_papers_grids_and_distances(length, side, columns, fraunhofer):
    digital, hybrid, dma = (
        c(length=length, frequency=FREQUENCY) for c in (nf.FullyDigital, nf.HybridPS, nf.DMA)
    )
    assert (digital.rows, digital.columns, dma.rows, dma.columns) == (side, side, side, columns)
    assert (digital.rf_chains, hybrid.rf_chains, dma.rf_chains) == (side**2, side, side)
    assert digital.fraunhofer == dma.fraunhofer == pytest.approx(fraunhofer, abs=1e-6)
    assert dma.fresnel == pytest.approx((4 * length**4 / (8 * WAVELENGTH)) ** (1 / 3))


@pytest.mark.parametrize("frequency", np.linspace(3e9, 300e9, 34))
def test_a_whole_number_of_wavelengths_loses_no_element_to_rounding(frequency):
    dma = nf.DMA(length="9 lambda", frequency=frequency)
    assert (dma.rows, dma.columns) == (18, 45)


def test_elements_are_listed_row_by_row_and_follow_the_pose():
    size = {"rows": 2, "columns": 3, "spacing": 1, "row_spacing": 2, "frequency": FREQUENCY}
    flat = [[x, y, 0] for y in (-1, 1) for x in (-1, 0, 1)]
    assert nf.FullyDigital(**size).positions.tolist() == flat
    assert nf.FullyDigital(**size).aperture == 5
    turned = nf.FullyDigital(**size, position=[5, 0, 0], facing=[1, 0, 0], up=[0, 0, 1])
    assert turned.positions.tolist() == [[5, x, y] for x, y, _ in flat]


def test_an_array_from_a_table_has_its_widest_extent_as_aperture(tmp_path):
    angles = np.arange(16) * np.pi / 8
    ring = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]) * 0.1
    np.savetxt(tmp_path / "ring.txt", ring)
    antenna = nf.HybridPS(layout=tmp_path / "ring.txt", frequency=FREQUENCY)
    assert antenna.positions == pytest.approx(ring)
    assert (antenna.aperture, antenna.rf_chains) == (pytest.approx(0.2), 4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "length: is missing"),
        ({"length": "1 mm"}, "holds no element"),
        ({"length": "1 km"}, "elements are too many"),
        ({"length": "1 dF"}, "cannot be in dF"),
        ({"length": 0.1, "frequency": 28}, 'did you mean "28 GHz"'),
        ({"length": 0.1, "facing": [1, 0, 0], "up": [2, 0, 0]}, "not parallel"),
        ({"length": 0.1, "rf_chains": 400}, "at most the 324"),
        ({"length": 0.1, "layout": [[0, 0, 0]]}, "beside layout"),
        ({"length": 0.1, "budget": "coupeld"}, 'did you mean "coupled"'),
    ],
)
def test_impossible_arrays_are_refused(options, cause):
    with pytest.raises(nf.InputError, match=cause):
        nf.HybridPS(**{"frequency": FREQUENCY, **options})
