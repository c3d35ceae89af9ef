"""Rayleigh and Rician fading, against exact values."""

import tracemalloc

import attrs
import numpy as np
import pytest
import scipy.special

import simnf as nf
from simnf.analog.radiators import at_places, radiators
from simnf.antennas.base import circuit_of
from simnf.channels.receivers import Receivers
from tests.support import FREQUENCY, WAVELENGTH, scenario, station

RAYLEIGH = {"type": "fading", "path_loss": "0 dB"}
CARRIER = np.array([FREQUENCY])


def line(columns, **keys):
    return nf.FullyDigital(rows=1, columns=columns, frequency=FREQUENCY, **keys)


def crowd(count, at=(0, 0, 2)):
    return Receivers.isotropic(np.tile(np.array(at, dtype=float), (count, 1)), "users")


def drawn(antenna, receivers, band=CARRIER, hop=None, **keys):
    model = nf.Channel.create(RAYLEIGH | keys).for_hop(hop or nf.Hop(seed=3))
    return model.reaching(antenna, receivers, band)


def mean_rate(antenna, users, precoder, drops):
    stations = [station(antenna, precoder)]
    run = scenario(users, stations, channel=RAYLEIGH, noise={"snr": "10 dB"}, drops=drops).run()
    return run.summary["sum_rate"].item()


def test_one_antenna_has_the_ergodic_rate_of_rayleigh_fading():
    gains = abs(drawn(line(200), crowd(500))) ** 2
    assert np.log2(1 + 10 * gains).mean() == pytest.approx(2.9065, abs=0.015)


@pytest.mark.slow
def test_zero_forcing_has_its_exact_mean_rate():
    assert mean_rate(line(8), 4, "zf", 1500) == pytest.approx(14.522, abs=0.13)


@pytest.mark.slow
@pytest.mark.parametrize(("precoder", "drops", "gain"), [("auto", 60, 643.9), ("random", 1000, 32)])
def test_a_ris_without_a_pose_has_its_exact_mean_gain(precoder, drops, gain):
    keys = {"channel": RAYLEIGH, "noise": {"snr": "0 dB"}, "direct_path": False, "drops": drops}
    users = scenario(1, [station(line(1), precoder)], surfaces=[{"cells": 32}], **keys).run().users
    assert (2 ** users["rate"] - 1).mean() == pytest.approx(gain, rel=0.11)


def test_the_mean_is_the_spherical_wave_and_the_rest_has_its_share():
    antenna, users = line(16), crowd(4000, (0.1, 0, 0.2))
    direct = nf.NearField().matrix(antenna, users.centres[:1])[0]
    model = nf.Fading(rician=3)
    h = model.reaching(antenna, users, CARRIER)[0]
    gain = np.mean(abs(direct) ** 2)
    assert h.mean(axis=0) == pytest.approx(0.75**0.5 * direct, abs=0.03 * gain**0.5)
    assert h.var(axis=0).mean() / gain == pytest.approx(0.25, rel=0.02)
    assert model.foreseeable().matrix(antenna, users.centres[:1])[0] == pytest.approx(
        0.75**0.5 * direct
    )


@pytest.mark.parametrize("place", [(0, 0, 900), (900, 0, 0), (0, 0, -900)])
def test_a_path_loss_is_the_whole_mean_gain_of_rician_fading_in_every_direction(place):
    h = drawn(line(4000), crowd(1, place), rician=3)
    assert np.mean(abs(h) ** 2) == pytest.approx(1, rel=0.06)


def test_path_loss_follows_its_exponent_and_shadowing():
    loss = {"at_1m": "30 dB", "exponent": 2.8, "shadowing": "6 dB"}
    h = drawn(line(1), crowd(3000, (0, 6, 8)), path_loss=loss, rician="80 dB")
    decibels = 20 * np.log10(abs(h))
    assert (decibels.mean(), decibels.std()) == pytest.approx((-58, 6), abs=0.35)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [1, 0, 0, 0]),
        ({"correlation": 0.7}, 0.7 ** np.arange(4)),
        ({"correlation": "isotropic"}, np.sinc(0.4 * np.arange(4))),
        ({"paths": 5}, np.sinc(0.4 * np.arange(4))),
    ],
)
def test_both_ends_have_their_correlation(keys, expected):
    antenna = line(4, spacing=0.2 * WAVELENGTH)
    users = attrs.evolve(crowd(2000), offsets=np.tile(antenna.local_positions, (2000, 1, 1)))
    h = drawn(antenna, users, **keys).reshape(-1, 4, 4)
    assert np.mean(h * h[:, :, :1].conj(), axis=(0, 1)) == pytest.approx(expected, abs=0.06)
    assert np.mean(h * h[:, :1].conj(), axis=(0, 2)) == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize("keys", [{}, {"paths": 30}])
def test_subcarriers_and_slots_have_their_correlation(keys):
    antenna, users, offsets = line(40), crowd(250), np.array([-2e6, 0, 3e6, 20e6])
    h = drawn(antenna, users, FREQUENCY + offsets, delay_spread="30 ns", **keys)
    expected = 1 / (1 + 2j * np.pi * (offsets - offsets[0]) * 30e-9)
    assert np.mean(h * h[0].conj(), axis=(1, 2)) == pytest.approx(expected, abs=0.05)
    assert h[1] == pytest.approx(drawn(antenna, users, **keys)[0])
    hop = nf.Hop(seed=3, starts={"users": users.centres})
    for step in (0.2, 0.6):
        moved = users.moved_to(users.centres + step * WAVELENGTH * np.array([0.6, 0, 0.8]))
        later = drawn(antenna, moved, hop=hop, **keys)
        jakes = scipy.special.j0(2 * np.pi * step)
        assert np.mean(later * h[1].conj()) == pytest.approx(jakes, abs=0.05)


def test_fading_changes_over_the_slots_only_for_users_who_move():
    def rates(speed):
        keys = {"slots": 3, "mobility": {"type": "straight", "speed": speed}, "channel": RAYLEIGH}
        return scenario(1, noise={"snr": "0 dB"}, **keys).run().users["rate"].item()

    first = scenario(1, noise={"snr": "0 dB"}, channel=RAYLEIGH).run().users["rate"].item()
    assert rates(0) == pytest.approx(first)
    assert rates(1) != pytest.approx(first)


def test_no_two_hops_or_panels_share_draws_and_a_further_user_changes_none():
    antenna = line(8)
    hops = [nf.Hop(), nf.Hop(station=1), nf.Hop(to_surface=0), nf.Hop(from_surface=0)]
    assert len({drawn(antenna, crowd(1), hop=hop)[0, 0, 0] for hop in hops}) == 4
    assert drawn(antenna, crowd(3))[:, :2] == pytest.approx(drawn(antenna, crowd(2)))
    panels = [
        {"type": "fully-digital", "rows": 1, "columns": 1, "position": [x, 0, 0]} for x in (0, 1)
    ]
    both = nf.Antenna.create({"type": "panels", "panels": panels, "frequency": FREQUENCY})
    assert len(set(drawn(both, crowd(1)).ravel())) == 2


def test_moving_elements_find_better_places_in_one_field():
    movable = nf.Antenna.create(
        {"type": "movable", "rows": 1, "columns": 2, "region": "3 lambda", "frequency": FREQUENCY}
    )
    model, places = nf.Fading(rician=1), np.array([[0, 0, 0], [0.01, 0, 0], [0, 0.3, 0]])
    some, more = (model.matrix(at_places(movable, places[:n]), [0, 0, 1]) for n in (2, 3))
    assert more[:, :2] == pytest.approx(some)
    assert mean_rate(movable, 1, "auto", 4) > mean_rate(movable, 1, "mrt", 4) + 0.5
    for correlation in ("none", 0.5):
        with pytest.raises(nf.InputError, match=r"channel\.correlation: cannot be chosen"):
            scenario(1, [station(movable)], channel=RAYLEIGH | {"correlation": correlation})


def test_what_needs_a_field_is_refused():
    with pytest.raises(nf.InputError, match="no field between"):
        scenario(channel={"type": "blockage", "base": "fading"}, observers=["power-map"])
    sensing = station(precoder="auto", objective={"type": "sensing", "points": "spot"})
    with pytest.raises(nf.InputError, match="drawn anew"):
        scenario(1, [sensing], channel="fading", points={"spot": [[0, 0, 1]]})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"path_loss": "-30 dB"}, "path_loss: expected a loss"),
        ({"path_loss": {"at_1m": "30 dB"}}, "path_loss.exponent: is missing"),
        ({"correlation": "jakes"}, 'correlation: expected "none"'),
        ({"correlation": 1.5}, "correlation: expected a number from 0 to 1"),
        ({"rician": -1}, "rician: expected"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(nf.InputError, match=message):
        nf.Fading(**keys)


def test_it_passes_the_check_of_a_plugin():
    nf.testing.check_channel(nf.Fading(rician=2, correlation=0.5, delay_spread="1 ns"))


def test_each_pair_of_polarisations_fades_alone_and_nothing_is_renormalised():
    both = line(1, polarization="VH", pattern="isotropic")
    users, antenna = crowd(30)._with(radiators(both).element), line(200, polarization="VH")
    h = drawn(antenna, users, xpr=4, correlation=0.3).reshape(30, 2, 2, 200)
    pairs = h.transpose(1, 2, 0, 3).reshape(4, -1)
    assert pairs @ pairs.conj().T / 6000 == pytest.approx(np.diag([1, 0.25, 0.25, 1]), abs=0.05)
    crossed = nf.Fading(xpr=4).reaching(line(200, polarization="H"), crowd(30), CARRIER)
    scalar = nf.NearField().matrix(line(200), [0, 0, 2])
    assert np.mean(abs(crossed) ** 2) / np.mean(abs(scalar) ** 2) == pytest.approx(0.25, rel=0.05)


def test_the_report_of_a_study_has_no_map_of_a_field_that_is_not_there():
    for channel, has_map in (("near-field", True), ("fading", False)):
        assert ("power_map" in nf.Study(scenario(channel=channel)).run(jobs=1).tables) == has_map
    problem = nf.Problem(antenna=line(2), channel=np.ones((1, 2)), power=1, noise=1)
    with pytest.raises(nf.InputError, match="channel: is drawn anew"):
        nf.Probe(nf.precoder("mrt").solve(problem), nf.Fading())


@pytest.mark.parametrize("correlation", [{}, {"correlation": 0.5}])
def test_coupled_elements_gain_nothing_from_fading_in_modes_that_do_not_radiate(correlation):
    def run(keys, budget="coupled", pattern="isotropic"):
        antenna = line(16, spacing=WAVELENGTH / 8, pattern=pattern, budget=budget)
        return scenario(1, [station(antenna)], channel=RAYLEIGH | keys, drops=10).run()

    with pytest.raises(nf.InputError, match=r'channel\.correlation: expected "isotropic" under'):
        run(correlation)
    waves = {"correlation": "isotropic"}
    coupled, plain = run(waves), run(waves, "uncoupled")
    assert coupled.summary["capacity"].item() < plain.summary["capacity"].item()
    with pytest.raises(nf.InputError, match="fading needs the cosine or the isotropic"):
        run(waves | {"path_loss": None}, pattern="3gpp")


@pytest.mark.parametrize("keys", [{"correlation": "isotropic"}, {"paths": 60}])
def test_coupled_elements_fade_together_as_they_radiate_together(keys):
    antenna = line(3, spacing=WAVELENGTH / 3, exponent=6, budget="coupled", efficiency=1)
    h = drawn(antenna, crowd(3000), **keys)[0]
    assert h.conj().T @ h / len(h) == pytest.approx(
        circuit_of(antenna).couplings([antenna.frequency])[0].matrix, abs=0.07
    )


def test_each_end_may_have_its_own_correlation():
    seen = []

    class Watch(nf.Observer):
        def on_slot(self, drop):
            seen.append(drop.channels[0][0].reshape(-1, 2, 2))

    users = {"count": 1500, "distance": [5, 9], "antenna": {"rows": 1, "columns": 2}}
    channel = RAYLEIGH | {"correlation": [0.3, 0.9]}
    scenario(users, [station(line(2), "none")], channel=channel, observers=[Watch()]).run()
    h = seen[0]
    assert np.mean(h[:, :, 0] * h[:, :, 1].conj()) == pytest.approx(0.3, abs=0.06)
    assert np.mean(h[:, 0] * h[:, 1].conj()) == pytest.approx(0.9, abs=0.06)


@pytest.mark.parametrize("model", [nf.Fading(), nf.TR38901(scenario="inh", los=False)])
def test_a_model_that_is_called_by_hand_draws_anew_for_other_places(model):
    one, again, other = (model.matrix(line(256), [[x, 1, 9]])[0] for x in (1, 1, 1.001))
    assert np.array_equal(one, again)
    assert abs(np.vdot(one, other)) < 0.4 * np.linalg.norm(one) * np.linalg.norm(other)


@pytest.mark.parametrize("layer", [nf.Scatterers, nf.Fading])
def test_an_obstacle_in_the_direct_path_leaves_the_scattered_ones(layer):
    antenna, user = line(8), [[0, 0, 3]]
    hidden = nf.Blockage(obstacles=[{"center": [0, 0, 2.9], "radius": 0.05}])
    clear, blocked = (
        layer(rician=9, **keys).matrix(antenna, user) for keys in ({}, {"base": hidden})
    )
    direct = nf.NearField().matrix(antenna, user) * (1 if layer is nf.Scatterers else 0.9**0.5)
    assert blocked.all()
    assert blocked == pytest.approx(clear - direct)


def test_many_paths_on_many_subcarriers_are_summed_in_blocks():
    paths, band = 20_000, 28e9 + 1e5 * np.arange(400)
    tracemalloc.start()
    drawn(line(1), crowd(1), band, paths=paths, delay_spread=1e-8)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 16 * paths * band.size
