"""The codebooks of TS 38.214, against a public implementation's figures and their own rules."""

import numpy as np
import pytest

import simnf as nf
from simnf.core.arrays import gaussian
from simnf.knowledge.feedback import Feedback
from tests.support import outside_data

PANEL = nf.FullyDigital(rows=2, columns=8, polarization="cross", frequency="4 GHz")


def reported(channels, antenna=PANEL, streams=1, **keys):
    """Feed back (K, M, Q, N) channels."""
    count, users, each, _ = channels.shape
    station = nf.BaseStation(antenna=antenna, power=1)
    array = {"type": "fully-digital", "rows": 1, "columns": each}
    placed = {"count": users, "distance": ["5 m", "9 m"], "antenna": array}
    sounding = nf.Sounding(
        antenna=antenna,
        channels=channels.reshape(count, users * each, -1),
        positions=np.zeros((users * each, 3)),
        model=nf.NearField(),
        frequencies=np.full(count, antenna.frequency),
        power=1,
        noise=1,
        seed=0,
        users=np.arange(users).repeat(each),
        streams=streams,
        receivers=nf.Scenario(stations=[station], users=placed, noise=1)
        .episode(0)
        ._start.receivers,
    )
    return Feedback(**keys).estimate(sounding)


@pytest.mark.parametrize(
    ("keys", "sgcs", "most"),
    [
        ({"codebook": "type-1"}, 0.671, 34),
        ({"combination": 2}, 0.802, 91),
        ({}, 0.852, 168),
        ({"combination": 6}, 0.898, 279),
    ],
)
def test_the_public_codes_figures(keys, sgcs, most):
    columns = reported(
        np.load(outside_data("feedback_uma.npz"))["H"].swapaxes(0, 1), **keys
    ).columns
    assert columns["sgcs"].mean() >= sgcs - 0.01
    assert columns["feedback_bits"].max() == most


@pytest.mark.parametrize("codebook", ["type-1", "etype-2"])
def test_a_beam_of_the_codebook_comes_back_with_its_gain(codebook):
    row, column = np.divmod(np.arange(16), 8)
    beam = np.exp(2j * np.pi * (5 * column / 32 + 3 * row / 8))
    channel = np.tile(3 * np.append(beam, 1j * beam).conj(), (13, 1, 1, 1))
    found = reported(channel, codebook=codebook).channels
    np.testing.assert_allclose(np.abs(np.vecdot(found, channel[:, 0])), 9 * 32)


@pytest.mark.parametrize(
    ("rows", "columns", "layers", "bits"),
    [
        (2, 8, 2, 8 + 2 + 1),
        (1, 2, 2, 3 + 1 + 1),
        (2, 2, 3, 6 + 2 + 1),
        (1, 4, 4, 4 + 2 + 1),
        (2, 8, 3, 7 + 2 + 1),
        (4, 2, 4, 6 + 2 + 1),
    ],
)
def test_type_1s_layers_are_orthogonal_and_take_the_standards_bits(rows, columns, layers, bits):
    antenna = nf.FullyDigital(rows=rows, columns=columns, polarization="cross", frequency="4 GHz")
    found = reported(
        gaussian(np.random.default_rng(0), 1, 1, 4, antenna.elements),
        antenna,
        layers,
        codebook="type-1",
    )
    gram = found.channels[0] @ found.channels[0].conj().T
    np.testing.assert_allclose(gram, np.diag(gram.diagonal()), atol=1e-9)
    assert np.count_nonzero(gram.diagonal()) == layers
    assert found.columns["feedback_bits"][0] == bits


@pytest.mark.parametrize(("codebook", "more"), [("type-1", 3), ("etype-2", 12)])
@pytest.mark.parametrize("shape", [(1, 64), (24, 24)])
def test_curved_beams_follow_a_near_user(codebook, more, shape):
    antenna = nf.FullyDigital(rows=shape[0], columns=shape[1], frequency="28 GHz")
    place = np.array([0.3, 0.2 * (shape[0] > 1), 0.9]) * antenna.fraunhofer / 20
    channel = nf.NearField().matrix(antenna, [place])[None, None]
    flat, curved = (reported(channel, antenna, codebook=codebook, rings=n).columns for n in (0, 7))
    assert curved["sgcs"][0] > max(flat["sgcs"][0], 0.85)
    assert curved["feedback_bits"][0] <= flat["feedback_bits"][0] + more


def test_a_study_has_the_columns_in_place_of_nmse():
    station = nf.BaseStation(antenna=PANEL, power="0 dBm", knowledge="feedback")
    summary = nf.Scenario(stations=[station], users=[[1, 0, 9]], noise="-90 dBm").run().summary
    assert summary["sgcs"][0] > 0.9
    assert "nmse" not in summary
