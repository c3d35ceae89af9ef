"""The CSI's keys, left out."""

import numpy as np
import pytest

import simnf as nf
from tests.support import FREQUENCY, scenario, station, summary_of

LINE = nf.FullyDigital(rows=1, columns=16, frequency=FREQUENCY)
LONG = nf.HybridPS(rows=1, columns=256, rf_chains=4, frequency=FREQUENCY)
GUIDE = nf.Stacked(rows=2, columns=2, layers=2, rf_chains=1, frequency=FREQUENCY)
FLAT = {"type": "fading", "path_loss": "0 dB", "rician": "30 dB"}


@pytest.mark.parametrize("noise", [1e-14, 1e-10])
@pytest.mark.parametrize(
    "antenna", [LINE, nf.HybridPS(rows=1, columns=16, rf_chains=2, frequency=FREQUENCY)]
)
def test_the_default_estimator_is_never_worse_than_least_squares_where_pilots_span(antenna, noise):
    def error(**keys):
        at = {"knowledge": {"type": "measured", **keys}}
        return summary_of(24, antenna, "none", at, channel="fading", noise=noise)["nmse"]

    assert error() < 1.05 * error(estimator="least-squares")


@pytest.mark.parametrize("csi", [{"type": "measured", "estimator": "polar"}, {"type": "training"}])
def test_the_rings_reach_users_just_beyond_the_fresnel_distance(csi):
    users = {"count": 3, "distance": [1.1 * LONG.fresnel, 1.3 * LONG.fresnel], "angle": [-0.3, 0.3]}
    assert summary_of(users, LONG, "none", {"knowledge": csi}, noise=1e-16)["nmse"] < 0.4


@pytest.mark.parametrize(
    "kind", [{"type": "pilots"}, {"type": "measured", "estimator": "least-squares"}]
)
def test_among_sites_a_user_sends_no_more_than_a_handset(kind):
    def error(power, **keys):
        at = {"power": "44 dBm", "knowledge": kind | {"power": power}}
        return summary_of([[30, 1.5, 9]], LINE, "none", at, **keys)["nmse"]

    sites = {"rings": 0, "distance": 200, "height": 10, "sectors": 1}
    assert error(None, sites=sites) == pytest.approx(error("23 dBm", sites=sites))
    assert error(None) == pytest.approx(error("44 dBm"))


@pytest.mark.parametrize("csi", ["far-field", {"type": "training", "codebook": "dft"}])
def test_gain_and_noise_scaled_together_change_no_rate(csi):
    users, at = {"count": 3, "distance": [500, 1000]}, {"knowledge": csi, "power": 1}
    loud, faint = (
        summary_of(users, LINE, at=at, channel=FLAT | {"path_loss": loss}, noise=0.1 / loss)
        for loss in (1, 1e10)
    )
    assert loud["sum_rate"] == pytest.approx(faint["sum_rate"], rel=1e-4)


@pytest.mark.parametrize(
    "channel",
    [FLAT, {"type": "reflections", "planes": [{"point": [0, -1, 0], "normal": [0, 1, 0]}]}],
)
def test_plane_waves_are_all_that_far_field_csi_gets_wrong(channel):
    users, at = {"count": 2, "distance": [500, 1000]}, {"knowledge": "far-field"}
    assert summary_of(users, LINE, "none", at, channel=channel)["nmse"] < 0.01


@pytest.mark.parametrize("csi", ["perfect", "pilots"])
def test_the_error_of_the_csi_in_use_is_the_mean_over_all_slots(csi):
    errors = []

    class Aged(nf.Observer):
        def on_slot(self, drop):
            h, known = drop.channels[0][0], drop.transmissions[0].solution.problem.channel
            errors.append(np.linalg.norm(h - known) ** 2 / np.linalg.norm(h) ** 2)

    walk = {"type": "straight", "speed": 0.1, "direction": [0, 0, 1]}
    keys = {"slots": 6, "mobility": walk, "observers": [Aged()]}
    row = summary_of([[0, 0, 2]], LINE, "mrt", {"knowledge": csi}, refresh=3, **keys)
    assert row["nmse_in_use"] == pytest.approx(np.mean(errors))
    assert row.get("nmse", 0) == pytest.approx(np.mean(errors[::3]))
    assert "nmse_in_use" not in summary_of([[0, 0, 2]], LINE, "mrt", {"knowledge": csi}, **keys)


@pytest.mark.parametrize("alpha", [0, 0.2])
def test_a_lossy_waveguide_costs_the_uplink_what_it_costs_the_downlink(alpha):
    guide = nf.Pinching(length=20, alpha=alpha, pattern="isotropic", frequency=FREQUENCY)
    down = summary_of([[9, 0, 3]], guide, at={"power": 1e-3})
    users = {"positions": [[9, 0, 3]], "power": 1e-3}
    up = summary_of(users, guide, at={"power": None}, direction="uplink")
    assert up["sum_rate"] == pytest.approx(down["sum_rate"], rel=1e-4)


def test_under_the_fed_budget_pilots_meet_their_noise_at_the_chains():
    heard = []

    class Listen(nf.Estimator):
        def estimate(self, sounder):
            heard.append(sounder.measure(np.zeros((2000, *GUIDE.settings_shape))))
            found = sounder.measurements()
            assert np.array_equal(found.values.ravel(), heard[0].ravel())
            return np.ones((1, 4))

    csi = {"type": "measured", "estimator": Listen(), "symbols": 2000, "power": 1}
    scenario([[0, 0, 2]], [station(GUIDE, "none", knowledge=csi)], noise=1e-3).run()
    assert np.var(heard[0]) == pytest.approx(1e-3, rel=0.1)


def test_the_report_says_that_named_points_are_known():
    at = {"knowledge": "pilots", "objective": {"type": "secrecy", "points": "eve"}}
    results = scenario(1, [station(**at)], points={"eve": [[1, 0, 1]]}).run()
    assert "knows where the named points are" in str(results.assumptions)
