"""STAR and beyond-diagonal surfaces with the other features, against the plain RIS."""

import numpy as np
import pytest

import simnf as nf
from simnf.core.arrays import gaussian
from simnf.surfaces import hops
from tests.support import FREQUENCY, scenario, solution_of, station, summary_of
from tests.surfaces.kinds import WALL, central_differences

pytestmark = pytest.mark.filterwarnings("ignore::simnf.SimnfWarning")

FRONT, BEHIND, IMAGE = (0.3, 0.1, 1.8), (1.6, 0.2, 1.7), (0.4, 0.2, 1.7)
KINDS = {
    "star": WALL | {"type": "star"},
    "coupled": WALL | {"type": "star", "phases": "coupled"},
    "groups": WALL | {"type": "beyond-diagonal", "group": 4},
}
every_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
SMALL = {"rows": 2, "columns": 2, "frequency": FREQUENCY}
QUIET = {"direct_path": False, "noise": 1e-19}
POINTS = {"points": {"spot": [(0.6, 0, 2)]}}
ARRAY = {"rows": 1, "columns": 2, "pattern": "isotropic"}
FEATURES = {
    "wide band": {"bandwidth": 3e9, "subcarriers": 3},
    "polarisation": {"antenna": nf.FullyDigital(**SMALL, polarization="cross")},
    "hybrid": {"antenna": nf.HybridPS(**SMALL, rf_chains=1)},
    "uplink": {"direction": "uplink", "users": {"power": "-13 dBm"}},
    "arrays": {"users": {"antenna": ARRAY}},
    "users' networks": {"users": {"antenna": ARRAY | {"type": "hybrid", "rf_chains": 1}}},
    "far-field CSI": {"at": {"knowledge": "far-field"}},
    "max-min": {"at": {"objective": "max-min"}},
    "proportional-fair": {"at": {"objective": "proportional-fair"}},
    "least-power": {"at": {"objective": {"type": "least-power", "min_rate": 1}}},
}


def run(places, surface, users=(), **options):
    users = {"type": "fixed", "positions": places, **dict(users)}
    return summary_of(
        users, surfaces=[surface], **{"antenna": nf.FullyDigital(**SMALL)} | options, **QUIET
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in FEATURES if name != "polarisation"])
@pytest.mark.parametrize("phases", ["star", "coupled"])
def test_a_user_behind_fares_as_its_mirror_image_with_any_feature(name, phases):
    behind, image = (
        run([BEHIND], KINDS[phases], **FEATURES[name]),
        run([IMAGE], WALL, **FEATURES[name]),
    )
    column = "transmit_power" if name == "least-power" else "sum_rate"
    assert behind[column] == pytest.approx(image[column], rel=2e-3)


@pytest.mark.slow
@every_kind
@pytest.mark.parametrize(
    "options",
    [
        *FEATURES.values(),
        {"channel": {"type": "fading", "rician": "3 dB"}},
        {"channel": {"type": "3gpp", "scenario": "inh"}},
        {"at": {"objective": "energy-efficiency"}},
        {"at": {"objective": {"type": "secrecy", "points": "spot"}}, **POINTS},
        {"at": {"objective": {"type": "deliver", "points": "spot"}}, **POINTS},
    ],
    ids=[*FEATURES, "fading", "3gpp", "efficiency", "secrecy", "deliver"],
)
def test_a_surface_that_can_be_the_plain_ris_does_no_worse(kind, options):
    plain, found = (run([FRONT, IMAGE], keys, **options) for keys in (WALL, kind))
    assert 0 < found["sum_rate"] <= found["capacity"] * (1 + 1e-9)
    if "transmit_power" in found:
        assert found["transmit_power"] <= 1.01 * plain["transmit_power"]
    elif "energy_efficiency" in found:  # its further parts consume 48 mW at most, of 1.2 W
        assert found["energy_efficiency"] >= 0.96 * plain["energy_efficiency"]
    else:
        columns = ("secrecy_rate", "delivered_power", "objective", "sum_rate")
        column = next(name for name in columns if name in found)
        assert found[column] >= 0.99 * plain[column]


@every_kind
def test_the_gradient_of_the_rate_holds_on_a_polarised_wide_band(kind):
    options = FEATURES["wide band"] | FEATURES["polarisation"] | QUIET
    problem = solution_of([FRONT, BEHIND], precoder="rzf", surfaces=[kind], **options).problem
    rng = np.random.default_rng(0)
    digital, settings = gaussian(rng, 3, 8, 2), problem.surfaces[0].random_settings(rng).ravel()
    wanted = central_differences(lambda x: problem.solution(digital, surfaces=x).sum_rate, settings)
    assert abs(wanted).max() > 1e-3
    assert problem.gradient(digital, surfaces=settings).surfaces == pytest.approx(wanted, abs=1e-6)


@every_kind
def test_a_hop_in_factors_gives_the_rate_of_the_whole_one(kind, monkeypatch):
    antenna = nf.FullyDigital(rows=8, columns=8, frequency=FREQUENCY)
    options = {"surfaces": [kind | {"rows": 8, "columns": 8}], **QUIET}
    quick = {"type": "auto", "effort": 0.5}
    whole = solution_of([IMAGE], antenna, quick, **options)
    monkeypatch.setattr(hops, "LARGE", 1)
    factored = solution_of([IMAGE], antenna, quick, **options)
    assert factored.problem.posed.link.work < whole.problem.posed.link.work
    assert factored.sum_rate == pytest.approx(whole.sum_rate, rel=1e-4)


@every_kind
def test_random_settings_lie_below_tuned_ones(kind):
    drawn, tuned = (run([IMAGE], kind, precoder=name)["sum_rate"] for name in ("random", "auto"))
    assert 0 < drawn < tuned - 1


@every_kind
@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"precoder": "fractional-programming"}, "one phase"),
        ({"knowledge": "pilots"}, "at one setting only"),
    ],
)
def test_what_cannot_work_is_refused_before_the_run(kind, keys, message):
    with pytest.raises(nf.InputError, match=message):
        scenario([FRONT], [station(**{"precoder": "auto"} | keys)], surfaces=[kind], **POINTS)
