"""Link adaptation, traffic, sub-bands, power control and sites from a table."""

import attrs
import numpy as np
import pytest
import scipy

import simnf as nf
from simnf.strategies.block_errors import failure, information, schemes
from simnf.system.scene import Scene
from simnf.system.true_channels import TrueChannels
from tests.support import example_plugin, write

LINE = {"type": "fully-digital", "rows": 1, "columns": 8, "frequency": "3.5 GHz"}
USERS = {"count": 4, "distance": ["20 m", "60 m"]}
PAIR = {"type": "fully-digital", "rows": 1, "columns": 2}
FTP = {"type": "ftp", "size": "20 kbit", "arrivals": 60}
FAIR = {"type": "proportional-fair", "group": 2}
MOVING = {
    "channel": {"type": "fading", "path_loss": "100 dB"},
    "mobility": {"type": "straight", "speed": 3},
}


def built(at=None, antenna=LINE, cells=1, **keys):
    station = {"antenna": antenna, "power": "10 dBm", "precoder": "rzf", **(at or {})}
    if keys.get("direction") == "uplink":
        del station["power"]
    keys = {
        "users": USERS,
        "noise": "-95 dBm",
        "bandwidth": "5 MHz",
        "slot_duration": "1 ms",
        **keys,
    }
    return nf.Scenario(
        stations=[station | {"position": [30 * s, 0, 0]} for s in range(cells)], **keys
    )


def stepped(scenario):
    episode = scenario.episode(0)
    while not episode.done:
        episode.step()
    return episode


# The SNR in dB of 10% block errors with Sionna's 5G LDPC decoder, for these schemes of table 2
SCHEMES = (2, 5, 11, 19, 20, 27)
DECODED = [
    (300, False, (-1.44, 4.50, 9.95, 18.00, 19.21, 25.33)),
    (2000, False, (-1.73, 4.21, 9.83, 17.56, 18.52, 25.17)),
    (8000, False, (None, 4.09, 9.65, 17.43, 18.27, 24.99)),
    (2000, True, (-0.61, 5.79, 11.79, 22.02, 21.11, 31.28)),
]


@pytest.mark.parametrize(("bits", "fades", "wanted"), DECODED)
def test_block_errors_are_those_of_a_real_decoder(bits, fades, wanted):
    gains = -np.log((np.arange(32) + 0.5) / 32) if fades else np.ones(32)

    def excess(decibels, order, efficiency):
        moments = np.array(information(gains * 10 ** ((decibels - 1) / 10), order))
        return failure(bits, *(moments * bits / efficiency / 32)) - 0.1

    for scheme, decibels in zip(SCHEMES, wanted, strict=True):
        found = scipy.optimize.brentq(excess, -10, 40, tuple(own[scheme] for own in schemes(2)))
        assert decibels is None or abs(found - decibels) <= (0.7 if scheme == 27 else 0.4)


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
def test_the_outer_loop_holds_its_target_under_aged_csi(direction):
    users = USERS | ({"power": "5 dBm"} if direction == "uplink" else {})
    keys = {"slots": 700, "warmup": 200, "users": users, "direction": direction, **MOVING}
    summary = built({"csi_delay": 4}, link_adaptation="nr", **keys).run().summary
    assert summary["bler"][0] == pytest.approx(0.1, rel=0.1)


def test_the_queue_has_its_exact_latency():
    """Files of D slots at the load ρ wait 0.5 + D + ρ·D/(2·(1 − ρ)) slots."""
    one = {"users": [[0, 0, 30]], "slots": 2}
    size = (
        3 * built(**one, slot_duration="1 ms", mobility="static").episode(0).step().rates[0] * 5e3
    )
    traffic = {"type": "ftp", "size": f"{size} bit", "arrivals": 1e3 * 0.5 / 3}
    summary = built(**one | {"slots": 12_000, "refresh": 1}, traffic=traffic).run().summary
    assert summary["latency"][0] == pytest.approx(5e-3, rel=0.05)
    assert summary["utilisation"][0] == pytest.approx(0.5, rel=0.05)


COMBINED = {
    "plain": {},
    "cells": {"cells": 2, "scheduler": FAIR, "association": "coupling-loss"},
    "arrays": {"users": USERS | {"antenna": PAIR}, "scheduler": FAIR | {"window": 10}, **MOVING},
    "auto": {
        "users": USERS | {"antenna": PAIR},
        "at": {"precoder": "auto"},
        "cells": 2,
        "refresh": 10,
    },
    "sub-bands": {
        "subcarriers": 5,
        "scheduler": FAIR | {"subbands": 2},
        "at": {"knowledge": "feedback"},
        "cells": 2,
    },
    "uplink": {
        "direction": "uplink",
        "users": USERS
        | {"power": "5 dBm", "antenna": PAIR, "power_control": {"p0": "-85 dBm", "alpha": 0.8}},
        "subcarriers": 2,
        "scheduler": FAIR | {"subbands": 2},
        "cells": 2,
    },
    "hybrid": {
        "antenna": LINE | {"type": "hybrid", "rf_chains": 4},
        "at": {"knowledge": "pilots"},
        "refresh": 3,
    },
    "surface": {
        "surfaces": [{"position": [5, 0, 5], "facing": [-1, 0, 0], "cells": 9}],
        "at": {"objective": "max-min"},
    },
}


@pytest.mark.filterwarnings("ignore:the queues keep")
@pytest.mark.parametrize("name", COMBINED)
def test_every_bit_is_delivered_or_queued_and_no_rate_passes_shannons(name):
    scenario = built(link_adaptation="nr", traffic=FTP, slots=40, **COMBINED[name])
    episode = stepped(scenario)
    queues, state = episode._delivery.queues, episode.drop.state
    delivered = state.slot_rates.sum(axis=0) * 5e3
    np.testing.assert_allclose(delivered, queues.delivered)
    under_way = [sum(b.payload for b in own) for own in episode._delivery._memory["blocks"]]
    assert (delivered + under_way <= queues.arrived + 1e-3).all()
    assert delivered.sum() > 0.3 * queues.arrived.sum()
    assert (state.totals <= state.gross_totals).all()


def test_a_fixed_scheme_on_a_clean_link_delivers_its_efficiency():
    links = {"type": "nr", "mcs": 5, "overhead": 0.2}
    summary = built(users=[[0, 0, 30]], link_adaptation=links).run().summary
    assert summary["sum_rate"][0] == pytest.approx(0.8 * 4 * 378 / 1024)


def test_harq_adds_up_the_information():
    """At 0 dB, a block of 16-QAM at 2.4 bits a symbol needs three transmissions."""
    links = {"type": "nr", "mcs": 9, "overhead": 0, "harq_delay": 1, "gap": "0 dB"}
    scenario = built(users=[[0, 0, 30]], link_adaptation=links, slots=6)
    gain = np.sum(np.abs(scenario.episode(0).drop.channels[0]) ** 2)
    rates = stepped(attrs.evolve(scenario, noise=0.01 * gain)).drop.state.slot_rates[:, 0]
    np.testing.assert_allclose(rates, np.tile([0, 0, 4 * 616 / 1024], 2))


def test_neither_scheduler_nor_link_adaptation_reads_the_true_channel_of_its_slot():
    """Two runs differ only in the last slot's channel, and so must choose alike in it."""
    seen = []

    class Spy(nf.LinkAdaptation):
        def choose(self, slot):
            seen.append(slot.predicted.copy())

        def deliver(self, slot, choice, sinr):
            return np.ones(len(sinr))

    @attrs.frozen
    class Leap(nf.Mobility):
        far: float

        def tracks(self, start, times, rng):
            return start + self.far * (times == times[-1])[:, None, None]

    for far in (0, 3):
        keys = {
            "scheduler": FAIR,
            "association": "coupling-loss",
            "mobility": Leap(far),
            "slots": 4,
        }
        stepped(built({"csi_delay": 1}, cells=2, link_adaptation=Spy(), **keys))
    np.testing.assert_array_equal(seen[3], seen[7])


def test_rank_adaptation_leaves_out_a_stream_that_lowers_the_rate():
    users = {"positions": [[0, 0, 30]], "antenna": PAIR}
    keys = {
        "users": users,
        "link_adaptation": "nr",
        "channel": {"type": "fading", "rician": "25 dB"},
    }
    ranks = [
        np.count_nonzero(
            stepped(built(noise=noise, **keys)).drop.transmissions[0].solution.digital.any(axis=0)
        )
        for noise in ("-70 dBm", "-130 dBm")
    ]
    assert ranks == [1, 2]


def test_a_streams_sinr_is_that_of_a_linear_mmse_filter():
    scenario = built(
        users=USERS | {"antenna": PAIR},
        channel=MOVING["channel"],
        noise="-120 dBm",
        slots=2,
        mobility="static",
    )
    drop = stepped(scenario).drop
    heard = drop.channels[0][0, :2] @ drop.transmissions[0].solution.weights
    whole = heard @ heard.conj().T + scenario.noise * np.eye(2)
    sinr = [
        (y.conj() @ np.linalg.solve(whole - np.outer(y, y.conj()), y)).real
        for y in heard.T[:2]
        if y.any()
    ]
    assert scenario.run().users["stream_sinr_db"][0] == pytest.approx(10 * np.log10(sinr).mean())


def test_the_warmup_counts_for_no_column():
    scenario = built(slots=9, warmup=4, scheduler=FAIR, **MOVING)
    rates = stepped(attrs.evolve(scenario, warmup=0)).drop.state.slot_rates
    np.testing.assert_allclose(scenario.run().users["rate"], rates[4:].mean(axis=0))


def test_sub_bands_have_their_own_users_and_equal_power():
    class Apart(nf.Scheduler):
        def schedule(self, cell):
            return np.array([[1, 0, 0, 0], [0, 1, 1, 0]])

    sent = stepped(built(subcarriers=4, scheduler=Apart(), slots=2)).drop.transmissions[0]
    powers = np.sum(np.abs(sent.solution.digital) ** 2, axis=1) / 0.01
    np.testing.assert_allclose(powers, [[0.25, 0, 0]] * 2 + [[0, 0.125, 0.125]] * 2)


def test_sub_bands_gain_on_a_channel_that_fades_over_the_band():
    channel = MOVING["channel"] | {"delay_spread": "1 us"}
    keys = {
        "antenna": LINE | {"columns": 1},
        "channel": channel,
        "subcarriers": 8,
        "slots": 20,
        "drops": 5,
    }
    rates = [
        built(scheduler={"type": "proportional-fair", "subbands": n}, **keys)
        .run()
        .summary["sum_rate"][0]
        for n in (1, 8)
    ]
    assert rates[1] > 1.2 * rates[0]


def test_power_control_makes_up_for_a_share_of_the_coupling_loss():
    users = USERS | {"power": "-20 dBm", "power_control": {"p0": "-80 dBm", "alpha": 0.8}}
    episode = built(users=users, direction="uplink", slots=2).episode(0)
    losses = 1 / np.mean(np.abs(episode.drop.channels[0][0]) ** 2, axis=1)
    wanted = np.minimum(1e-5, 1e-11 * losses**0.8)
    np.testing.assert_allclose(episode.problems()[0].uplink.powers, wanted)


@pytest.mark.parametrize(
    "text",
    [
        "x,y,height,azimuth (deg),tilt (deg)\n0,0,25,90,6\n400,100,20,250,4\n",
        "Tilt;X;Y;Height [m];Azimuth\r\n6;0;0;25,0;90\r\n4;400;100;20;250\r\n",
    ],
)
def test_sites_from_a_table(text, here):
    write("sites.csv", text)
    station = {"power": "40 dBm", "precoder": "mrt", "antenna": LINE | {"columns": 1}}
    keys = {"vertical": [0, 0, 1], "users": [[120, 0, 1.5]], "noise": "-90 dBm"}
    scenario = nf.Scenario(stations=[station], sites={"type": "file", "path": "sites.csv"}, **keys)
    results = scenario.run()
    assert results.users["coupling_loss_db"][0] == pytest.approx(77.33, abs=0.005)
    assert results.summary["cell_rate"][0] == results.summary["sum_rate"][0] / 2
    assert scenario.stations[1].antenna.facing[1] == pytest.approx(
        np.cos(np.radians(250)) * np.cos(np.radians(4))
    )


def test_a_column_is_the_sum_of_its_elements():
    pattern = {"type": "3gpp", "column": 4, "spacing": "0.8 lambda", "tilt": "12 deg"}
    port = nf.FullyDigital(rows=1, columns=1, frequency=3.5e9, pattern=pattern)
    column = nf.FullyDigital(
        rows=4, columns=1, frequency=3.5e9, pattern="3gpp", row_spacing="0.8 lambda"
    )
    points = np.random.default_rng(0).normal(size=(20, 3)) * 1e5
    weights = (
        np.exp(2j * np.pi * column.positions[:, 1] / port.wavelength * np.sin(np.radians(12))) / 2
    )
    wanted = nf.NearField().matrix(column, points) @ weights
    np.testing.assert_allclose(
        nf.NearField().matrix(port, points)[:, 0], wanted, atol=1e-4 * abs(wanted).max()
    )


def test_short_packets_cost_rate():
    example_plugin("short_packets")
    ideal = built(slots=2).episode(0).step().rates
    short = built(link_adaptation="short-packets", slot_duration="20 us").episode(0).step().rates
    assert ((short < ideal) & (short > ideal - 0.7)).all()


@pytest.mark.parametrize(
    "mobility", [{"type": "straight"}, {"type": "waypoints", "area": {"x": [-9, 9], "z": [30, 90]}}]
)
@pytest.mark.parametrize(
    "more",
    [{"los": True}, {"los": True, "near_field": False}, {"non_stationary": True, "squint": True}],
)
@pytest.mark.parametrize("facing", [{}, {"facing": "random"}])
def test_interpolated_channels_are_those_computed_afresh(mobility, more, facing):
    users = {
        "positions": [[0, 1.5, 40], [5, 1.5, 80]],
        "antenna": PAIR | {"polarization": "VH"} | facing,
    }
    station = {
        "antenna": LINE | {"polarization": "cross", "pattern": "3gpp"},
        "power": "10 dBm",
        "position": [0, 10, 0],
    }
    keys = {
        "noise": "-95 dBm",
        "bandwidth": "50 MHz",
        "subcarriers": 2,
        "slots": 300,
        "slot_duration": "1 ms",
    }
    channel = {"type": "3gpp", "scenario": "umi", **more}
    scenario = nf.Scenario(
        stations=[station], users=users, channel=channel, mobility=mobility | {"speed": 3}, **keys
    )
    scene, truth, errors = Scene(scenario, 0), None, []
    for slot in range(300):
        truth = scene.at(slot, truth)
        (exact,) = TrueChannels(
            scenario, truth.antennas, truth.models, truth.receivers, {}
        ).channels
        errors.append(np.linalg.norm(truth.channels[0] - exact) / np.linalg.norm(exact))
    assert 0 < np.median(errors) <= max(errors) < 1e-4


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"link_adaptation": "nr", "bandwidth": 0}, "bandwidth: is needed"),
        ({"link_adaptation": "nr", "slot_symbols": 10**6}, "slot_symbols"),
        ({"traffic": FTP}, "slots: is missing"),
        ({"traffic": FTP | {"size": "1 Mb"}}, "ambiguous"),
        ({"warmup": 3, "slots": 3}, "warmup"),
        ({"scheduler": FAIR | {"subbands": 2}, "slots": 3}, "subcarriers"),
        (
            {
                "scheduler": FAIR | {"subbands": 2},
                "slots": 3,
                "subcarriers": 2,
                "antenna": LINE | {"type": "dma"},
            },
            "digital arrays",
        ),
        ({"link_adaptation": "nr", "at": {"objective": {"min_rate": 1}}}, "min_rate"),
    ],
)
def test_what_cannot_work_is_refused(keys, reason):
    with pytest.raises(nf.InputError, match=reason):
        built(**keys)
