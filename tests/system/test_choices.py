"""Where a key that is left out would give a wrong number, the user must choose."""

import re

import numpy as np
import pytest

import simnf as nf
from tests.links.test_user_networks import assert_gradient
from tests.support import FREQUENCY, NOISE, WAVELENGTH, scenario, solution_of, station, summary_of

SQUARE = {"rows": 8, "columns": 8}
FAR = [[0, 0, 100]]


def digital(**keys):
    return nf.FullyDigital(frequency=FREQUENCY, **keys)


def gain_db(antenna, users=FAR, **at):
    """Return the SNR over that between isotropic elements 100 m apart."""
    rate = summary_of(users, antenna, "auto", at | {"power": 1}, noise=1e-9)["sum_rate"]
    return 10 * np.log10((2**rate - 1) * 1e-9 * (4 * np.pi * 100 / WAVELENGTH) ** 2)


@pytest.mark.parametrize(
    "keys",
    [
        SQUARE | {"spacing": "0.1 lambda"},
        SQUARE | {"exponent": 60},
        {"rows": 300, "columns": 300, "spacing": "0.3 lambda", "row_spacing": "0.3 lambda"},
        {"layout": np.random.default_rng(0).uniform(0, WAVELENGTH, (60, 3)) * [1, 1, 0.01]},
        {"rows": 1, "columns": 1, "pattern": "dipole", "polarization": [0, 1, 2]},
    ],
)
def test_elements_that_overlap_need_a_budget(keys):
    with pytest.raises(nf.InputError, match=r'^station\.budget: is missing.*"uncoupled"'):
        scenario(FAR, [station(digital(**keys))])
    scenario(FAR, [station(digital(**keys), budget="uncoupled")])


def test_a_channel_that_sets_its_own_gain_is_taken_as_it_is():
    dense = digital(**SQUARE, spacing="0.1 lambda")
    assert scenario(FAR, [station(dense)], channel={"type": "fading", "path_loss": "0 dB"})


@pytest.mark.parametrize("spacing", [0.2, 0.3, 0.35, 0.4, 0.45])
def test_a_budget_is_needed_from_4_db_above_the_coupled_gain_on(spacing):
    antenna = digital(**SQUARE, spacing=spacing * WAVELENGTH)
    excess = gain_db(antenna, budget="uncoupled") - gain_db(antenna, budget="coupled")
    if excess > 4:
        with pytest.raises(nf.InputError, match=f"claims {excess:.1f} dB more"):
            gain_db(antenna)
    else:
        assert gain_db(antenna) == gain_db(antenna, budget="uncoupled")


def test_the_papers_dense_metasurface_needs_no_budget():
    assert scenario(FAR, [station(nf.DMA(length=0.1, frequency=FREQUENCY))])


def test_where_coupling_is_not_available_a_wider_spacing_is_advised():
    dense = SQUARE | {"spacing": "0.1 lambda"}
    users = {"positions": FAR, "power": 1}
    with pytest.raises(nf.InputError, match="wider spacing"):
        scenario(users, [station(digital(**dense), power=None)], direction="uplink")
    stack = {"type": "stacked", "layers": 1, "rf_chains": 1, **dense}
    with pytest.raises(nf.InputError, match=r"users\.antenna\.budget.*wider spacing"):
        scenario({"positions": FAR, "antenna": stack}, [station(budget="coupled")])


@pytest.mark.parametrize("distance", [0.5, 0.8])
def test_two_arrays_never_deliver_more_than_is_sent(distance):
    large = {"rows": 16, "columns": 16}
    users = {"positions": [[0, 0, distance]], "streams": 1, "antenna": large}
    with pytest.raises(nf.InputError, match=r"budget: is missing, and a user could receive \d{3}%"):
        scenario(users, [station(digital(**large))])
    row = summary_of(users, digital(**large), "mrt", {"budget": "coupled", "power": 1}, noise=1)
    assert 0.4 < 2 ** row["sum_rate"] - 1 < 1


def test_a_point_or_a_surface_that_could_deliver_more_than_is_sent_needs_a_budget():
    large = nf.DMA(length=0.3, frequency=FREQUENCY)
    with pytest.raises(nf.InputError, match='a point of "near" could receive'):
        scenario(FAR, [station(large)], points={"near": [[0, 0, 0.02]]})
    surface = {"position": [0, 0, 1], "facing": [0, 0, -1], "rows": 40, "columns": 40}
    users = {"positions": [[0.1, 0, 0.3]], "antenna": {"rows": 30, "columns": 30}, "streams": 1}
    with pytest.raises(nf.InputError, match="a user could receive"):
        scenario(
            users, [station(digital(rows=20, columns=20))], surfaces=[surface], direct_path=False
        )


DENSE = {"rows": 1, "columns": 4, "spacing": "0.2 lambda"}


def test_coupling_gives_an_array_the_same_gain_at_either_end():
    def rate(sender, receiver):
        users = {"positions": [[0, 0, 9]], "antenna": receiver, "streams": 1}
        return summary_of(users, digital(**sender), at={"budget": "coupled"})["sum_rate"]

    one = {"rows": 1, "columns": 1}
    assert rate(one, DENSE) == pytest.approx(rate(DENSE, one), rel=1e-4)


def test_a_users_network_meets_the_noise_that_its_coupled_elements_share():
    users = {"positions": [[0, 0, 9]], "antenna": DENSE | {"type": "hybrid", "rf_chains": 1}}
    solution = solution_of(users, digital(rows=1, columns=1), at={"budget": "coupled"})
    line = digital(**DENSE, budget="coupled", position=[0, 0, 9], facing=[0, 0, -1])
    heard = nf.NearField().matrix(line, [[0, 0, 0]])[0] * 6**0.5 * solution.weights.item()
    weights = np.exp(1j * solution.user_settings.ravel())
    noise = NOISE * line.digital_network().power_per_beam(weights[:, None]).item()
    assert solution.sum_rate == pytest.approx(np.log2(1 + abs(weights @ heard) ** 2 / noise))
    assert_gradient(solution.problem)


LONG = {"rows": 1, "columns": 128}
WALL = {"position": [-3, 0, 9], "facing": [1, 0, 0], "rows": 2, "columns": 128}
ON_A_BAND = {
    "phase shifters": {"station.antenna": {"type": "hybrid", "rf_chains": 2, **LONG}},
    "resonances": {"station.antenna": {"type": "dma", "rows": 2, "columns": 16}},
    "a surface": {"surfaces": [WALL], "direct_path": False, "station.power": "40 dBm"},
    "at the users": {
        "users.antenna": {"type": "hybrid", "rf_chains": 1, "facing": [1, 0, -1], **LONG}
    },
    "pinches": {"station.antenna": {"type": "pinching", "length": 4, "pinches": 4}},
    "echoes": {
        "station.antenna": {"type": "hybrid", "rows": 4, "columns": 4, "rf_chains": 1},
        "channel": {"type": "scatterers", "rician": "-10 dB"},
    },
}


def band_rate(keys, **more):
    users = {"positions": [[2, 0, 8]]}
    antenna = {"type": "fully-digital", "rows": 1, "columns": 2}
    table = {"frequency": "28 GHz", "noise": "-80 dBm", "users": users}
    table["station"] = {"power": "10 dBm", "antenna": antenna}
    return nf.Study(table | more, compare={"it": keys}).scenarios[0].run().summary["sum_rate"][0]


@pytest.mark.filterwarnings("ignore::simnf.SimnfWarning")
@pytest.mark.parametrize("keys", ON_A_BAND.values(), ids=ON_A_BAND)
def test_settings_on_a_wide_band_need_subcarriers_and_on_a_narrow_one_none(keys):
    with pytest.raises(nf.InputError, match=r"subcarriers: is missing.* or 1 for the narrowband"):
        band_rate(keys, bandwidth=5e9)
    narrow = band_rate(keys, bandwidth=2e6)
    assert narrow == pytest.approx(band_rate(keys, bandwidth=2e6, subcarriers=3), rel=0.02)


def test_the_advised_subcarriers_give_the_rate_of_many_more():
    keys = ON_A_BAND["phase shifters"]
    with pytest.raises(nf.InputError) as refusal:
        band_rate(keys, bandwidth=5e9)
    advised = int(re.search(r"give (\d+)", str(refusal.value))[1])
    rates = [band_rate(keys, bandwidth=5e9, subcarriers=k) for k in (1, advised, 8 * advised)]
    assert rates[0] > 1.05 * rates[2]
    assert rates[1] == pytest.approx(rates[2], rel=0.02)


def test_delays_or_a_chain_for_each_element_need_no_subcarriers():
    for antenna in ({"type": "fully-digital"}, {"type": "ttd", "rf_chains": 1}):
        assert band_rate({"station.antenna": antenna | LONG}, bandwidth=5e9)


@pytest.mark.parametrize("scheduler", ["round-robin", "proportional-fair", "colouring"])
def test_a_scheduler_that_takes_turns_needs_slots(scheduler):
    with pytest.raises(nf.InputError, match=r"^slots: is missing.*give 40 "):
        scenario(8, scheduler={"type": scheduler, "group": 2})


def test_a_sector_starts_no_nearer_than_the_fresnel_distance():
    antenna = digital(rows=4, columns=4)
    users = scenario({"count": 300}, [station(antenna, "none")]).run().users
    distances = np.hypot(users["x"], users["z"])
    assert antenna.fresnel <= distances.min() < 1.1 * antenna.fresnel
    assert distances.max() <= antenna.fraunhofer


@pytest.mark.parametrize(("key", "text"), [("drops", "2"), ("direct_path", "true")])
def test_a_quoted_number_or_flag_gets_the_advice_to_drop_the_quotes(key, text):
    with pytest.raises(nf.InputError, match="drop the quotes"):
        scenario(**{key: text})
