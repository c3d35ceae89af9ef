"""Access schemes, converters, amplifiers and active surfaces."""

import numpy as np
import pytest
import scipy

import simnf as nf
from simnf.core.arrays import gaussian
from simnf.observers.bit_errors import radiated
from tests.support import outside_data

AUTO = nf.precoder("auto")
SMALL = {"type": "fully-digital", "length": "5 cm", "frequency": "28 GHz"}
GRID = {"rows": 2, "columns": 2, "frequency": "28 GHz"}
USERS = [[0.1, 0, 0.4], [-0.2, 0.1, 0.6]]
RAPP = {"type": "rapp", "backoff": "0 dB"}
ACTIVE = {
    "type": "active",
    "power": "-50 dBm",
    "noise": "-100 dBm",
    "position": [0.3, 0, 0.1],
    "facing": [-1, 0, 0],
    "cells": 4,
}
WIDE = {"bandwidth": "4 GHz", "subcarriers": 4}


def rayleigh(seed, *shapes):
    rng = np.random.default_rng(seed)
    return [rng.normal(size=(*shape, 2)).view(complex)[..., 0] / 2**0.5 for shape in shapes]


def posed(channel, power=100, **keys):
    antenna = nf.FullyDigital(rows=1, columns=np.shape(channel)[-1], frequency=28e9)
    return nf.Problem(antenna=antenna, channel=channel, power=power, noise=1, **keys)


def built(at=None, antenna=SMALL, users=USERS, cells=1, **keys):
    station = {"antenna": antenna, "power": "-43 dBm", "precoder": "zf", **(at or {})}
    if keys.get("direction") == "uplink":
        del station["power"]
    stations = [station | {"position": [-0.25 * s, 0, 0]} for s in range(cells)]
    return nf.Scenario(stations=stations, users=users, **{"noise": "-114 dBm", **keys})


def summary(*arguments, **keys):
    return built(*arguments, **keys).run().summary.iloc[0]


def on_the_axis(**keys):
    antenna = nf.FullyDigital(length="10 cm", frequency="28 GHz")
    channel = nf.NearField().matrix(antenna, np.outer([0.5, 1, 1.5], [0, 0, antenna.fraunhofer]))
    return nf.Problem(antenna=antenna, channel=channel, power="-43 dBm", noise="-114 dBm", **keys)


def overloaded(**keys):
    return posed(rayleigh(1, (4, 2))[0], **keys)


@pytest.mark.parametrize(
    ("make", "access", "objective", "wanted"),
    [
        (on_the_axis, "noma", "max-min", 4.101),
        (on_the_axis, "rsma", "max-min", 4.195),
        (on_the_axis, "rsma", "sum-rate", 12.596),
        (overloaded, "noma", "max-min", 1.655),
        (overloaded, "rsma", "max-min", 1.740),
        (overloaded, "rsma", "sum-rate", 10.474),
    ],
)
def test_auto_reaches_the_prototype(make, access, objective, wanted):
    problem = make(access=access, objective=objective)
    solution = AUTO.solve(problem)
    assert problem.objective.value(solution.reception) >= 0.995 * wanted
    assert solution.sum_rate <= nf.capacity(problem)


def test_published_beams_have_their_rates():
    data = np.load(outside_data("peers/rsma_wang.npz"))
    for h, private, common, rate in zip(
        *(data[k] for k in ("H", "private", "common", "rate")), strict=True
    ):
        problem = posed(h, access="rsma")
        assert problem.solution(np.column_stack([private, common])).sum_rate == pytest.approx(
            rate, rel=1e-4
        )
        assert AUTO.solve(problem).sum_rate >= 0.995 * rate


@pytest.mark.parametrize("objective", ["sum-rate", "max-min", "proportional-fair"])
def test_splitting_is_never_below_linear_access(objective):
    (h,) = rayleigh(7, (3, 2))
    values = [
        posed(h, objective=objective).objective.value(
            AUTO.solve(posed(h, access=own, objective=objective)).reception
        )
        for own in ("linear", "rsma")
    ]
    assert values[1] >= values[0] - 1e-9


def test_multicast_to_orthogonal_users_has_its_closed_form():
    solution = AUTO.solve(posed(np.diag([1.0, 2.0]), access="multicast"))
    assert solution.sum_rate == pytest.approx(np.log2(1 + 100 / 1.25), rel=1e-3)
    found = summary({"access": "multicast"})
    assert found["sum_rate"] == pytest.approx(found["rate_p5"])


def test_noma_decodes_the_weaker_first_and_keeps_a_residual():
    problem = posed([[3], [1]], power=5, access={"type": "noma", "residual": 0.1})
    np.testing.assert_allclose(problem.solution([[1, 2]]).rates, np.log2([1 + 9 / 4.6, 1 + 4 / 2]))
    groups = nf.Access.create({"type": "noma", "group": 2})
    assert groups.decodes(np.array([[[4, 0], [0, 3], [0, 2], [1, 0]]])) == [
        [3, 0],
        [2, 1],
        [2],
        [3],
    ]


@pytest.mark.parametrize(
    ("at", "keys", "wanted"),
    [
        ({"converters": {"bits": 1}}, {}, (2.189, 5.577)),
        ({"converters": {"bits": 3}}, {}, (6.591, 14.905)),
        ({"converters": {"bits": 1, "correlated": False}}, {}, (7.137, 12.258)),
        ({"amplifier": RAPP}, {}, (4.374, 9.568)),
        ({"amplifier": "rapp"}, {}, (7.705, 16.100)),
        ({"converters": {"bits": 1}}, {"direction": "uplink"}, (3.403, 6.557)),
        ({"converters": {"bits": 3}}, {"direction": "uplink"}, (7.008, 13.047)),
        ({"converters": {"bits": 13}, "amplifier": {"backoff": "60 dB"}}, {}, (14.581, 25.786)),
    ],
)
def test_the_exact_rates_under_distortion(at, keys, wanted):
    for count, rate in enumerate(wanted, 1):
        users = {"positions": USERS[:count]} | ({"power": "-63 dBm"} if keys else {})
        assert summary(at, users=users, **keys)["sum_rate"] == pytest.approx(rate, rel=1e-3)


def test_auto_designs_for_an_amplifier():
    assert summary({"amplifier": "rapp", "precoder": "auto"})["sum_rate"] >= 0.995 * 21.74


class Turning(nf.Amplifier):
    def output(self, amplitude):
        return np.tanh(amplitude) * np.exp(0.3j * np.tanh(amplitude) ** 2)


HYBRID = {"type": "hybrid", **GRID, "rf_chains": 2}
DEVICES = [
    ({"converters": {"bits": 1}}, SMALL),
    ({"converters": {"bits": 3}}, HYBRID),
    ({"amplifier": RAPP}, SMALL),
    ({"amplifier": Turning(backoff=1, at="element")}, {"type": "dma", **GRID}),
]


@pytest.mark.parametrize("band", [{}, WIDE])
@pytest.mark.parametrize(("at", "antenna"), DEVICES)
def test_the_model_is_what_symbols_through_the_devices_give(at, antenna, band):
    problem = built(at, antenna, **band).episode(0).problems()[0]
    solution = nf.precoder("zf").solve(problem)
    symbols = gaussian(np.random.default_rng(0), problem.subcarriers, 2, 20_000)
    heard = problem.channels @ radiated(solution, symbols)
    gains = np.vecdot(symbols, heard) / np.vecdot(symbols, symbols)
    rest = (
        np.mean(np.abs(heard - gains[..., None] * symbols) ** 2, axis=2)
        + problem.noise / problem.subcarriers
    )
    np.testing.assert_allclose(
        np.log2(1 + np.abs(gains) ** 2 / rest).mean(axis=0), solution.rates, rtol=0.015
    )


PAIR = {"positions": USERS, "antenna": {"type": "fully-digital", "rows": 1, "columns": 2}}
COMBINED = {
    "rsma": lambda: built(
        {"access": {"type": "rsma", "residual": 0.01}}, HYBRID, evm="-25 dB", **WIDE
    ),
    "noma": lambda: built(
        {"access": "noma", "objective": "proportional-fair"},
        {"type": "dma", **GRID},
        PAIR | {"streams": 1},
    ),
    "multicast": lambda: built(
        {"access": "multicast"},
        HYBRID,
        surfaces=[{k: ACTIVE[k] for k in ("position", "facing", "cells")}],
    ),
    "converters": lambda: built({"converters": {"bits": 2}}, HYBRID, PAIR, **WIDE),
    "both": lambda: built(
        {"converters": {"bits": 3}, "amplifier": Turning(at="element")},
        HYBRID,
        evm="-25 dB",
        **WIDE,
    ),
    "moving": lambda: built(
        {"amplifier": RAPP | {"at": "element"}}, {"type": "movable", **GRID, "region": "3 cm"}
    ),
    "active": lambda: built(None, HYBRID, PAIR, surfaces=[ACTIVE], **WIDE),
    "all": lambda: built(
        {"access": "rsma", "amplifier": RAPP},
        HYBRID,
        surfaces=[ACTIVE | {"power": "-70 dBm", "amplitude": 0.9}],
    ),
}


@pytest.mark.parametrize("name", COMBINED)
def test_gradients_against_central_differences(name):
    problem, rng = COMBINED[name]().episode(0).problems()[0], np.random.default_rng(0)
    link = problem.posed.link
    digital = gaussian(
        rng, problem.subcarriers, problem.antenna.rf_chains, problem.posed.data_beams
    )
    flat, change = link.controls.inside(rng), 1e-6 * gaussian(rng, *digital.shape)
    step = 1e-5 * link.controls.scale * rng.normal(size=flat.size)

    def at(sign):
        return problem.gradient(digital + sign * change, *link.split(flat + sign * step)[:2])

    found = at(0)
    assert found.value == pytest.approx(
        problem.objective.value(problem.solution(digital, **link.split(flat)._asdict()).reception)
    )
    slopes = np.concatenate([np.ravel(own) for own in found[2:4] if own is not None])
    assert slopes @ step + np.vdot(found.digital, change).real == pytest.approx(
        (at(1).value - at(-1).value) / 2, rel=1e-3
    )


@pytest.mark.parametrize("name", COMBINED)
def test_the_engine_scores_what_auto_expects_and_that_beats_a_baseline(name):
    scenario = COMBINED[name]()
    episode = scenario.episode(0)
    solution = AUTO.solve(problem := episode.problems()[0])
    np.testing.assert_allclose(
        episode.step({0: solution}).rates,
        solution.rates,
        rtol=0.05 if name == "all" else 1e-5,
        atol=1e-9,
    )
    baseline = scenario.episode(0)
    baseline.step()
    assert problem.objective.value(solution.reception) >= baseline.objective_value()


@pytest.mark.parametrize("name", ["rsma", "both", "active"])
def test_pytorch_gets_the_same(name):
    torch, nft = pytest.importorskip("torch"), pytest.importorskip("simnf.torch")
    batch, rng = COMBINED[name]().sample(1, seed=0), np.random.default_rng(0)
    link = (problem := batch.problem(0)).posed.link
    digital = gaussian(rng, problem.subcarriers, 2, problem.posed.data_beams)
    parts = [own for own in link.split(link.controls.inside(rng))[:2] if own.size]
    given = [torch.tensor(own[None], requires_grad=True) for own in (digital, *parts)]
    assert nft.score(batch, *given).value.item() == pytest.approx(
        problem.solution(digital, parts[0], surfaces=[*parts, None][1]).sum_rate
    )
    assert torch.autograd.gradcheck(
        lambda *own: nft.score(batch, *own).rates, given, atol=1e-4, fast_mode=True
    )


@pytest.mark.parametrize(
    "at",
    [{"access": "rsma"}, {"converters": {"bits": 2}}, {"calibration": {"phase": "10 deg"}}, {}],
)
@pytest.mark.parametrize("precoder", ["auto", "rzf"])
def test_it_works_with_several_cells_slots_and_csi_errors(at, precoder):
    surfaces = [ACTIVE] * (not at)
    at = at | {"precoder": precoder, "knowledge": {"type": "noisy", "nmse": 0.01}}
    found = summary(
        at, {"type": "fully-digital", **GRID}, cells=2, slots=2, surfaces=surfaces, **WIDE
    )
    assert 0 < found["sum_rate"] <= found["capacity"]


@pytest.mark.parametrize(("seed", "wanted"), [(1, 5.587), (2, 5.902)])
def test_auto_reaches_the_prototype_on_an_active_surface(seed, wanted):
    direct, incoming, outgoing = rayleigh(seed, (4, 4), (32, 4), (4, 32))
    problem = nf.Problem.from_hops(
        direct=0.5 * direct,
        incoming=incoming,
        outgoing=0.2 * outgoing,
        power=1,
        noise=1,
        surface={"type": "active", "power": 10, "noise": 0.1},
    )
    solution = AUTO.solve(problem)
    theta = problem.surfaces[0].response(solution.surfaces)
    assert (
        np.linalg.norm(theta[:, None] * incoming @ solution.weights) ** 2
        + 0.1 * np.linalg.norm(theta) ** 2
        <= 10.0001
    )
    assert solution.sum_rate >= 0.995 * wanted


@pytest.mark.parametrize(("drop", "wanted"), list(enumerate([41.77, 41.50, 41.39, 41.62, 41.23])))
def test_a_published_active_surface(drop, wanted):
    data = {key: own[drop] for key, own in np.load(outside_data("peers/active_ris.npz")).items()}
    hops = {key: data[key] for key in ("direct", "incoming", "outgoing")}
    problem = nf.Problem.from_hops(
        **hops, power=9.9e-3, noise=1e-13, surface={"type": "active", "power": 1e-4, "noise": 1e-13}
    )
    cells = [np.angle(data["theta"]), np.log(np.abs(data["theta"]))]
    theirs = problem.solution(data["beams"] * 1e-3**0.5, surfaces=cells, rescale=False)
    assert theirs.sum_rate == pytest.approx(data["rate"], rel=1e-3)
    assert AUTO.solve(problem).sum_rate >= 0.995 * wanted


def test_calibration_errors_cost_what_their_mean_says():
    errors = {"phase": "20 deg", "failed": 0.2}
    keys = {"antenna": SMALL | {"length": "30 cm"}, "users": [[0, 0, 20]]}
    ideal, real = (summary(at, **keys)["sum_rate"] for at in ({}, {"calibration": errors}))
    assert np.expm1(real * np.log(2)) / np.expm1(ideal * np.log(2)) == pytest.approx(
        0.8**2 * np.exp(-(np.radians(20) ** 2)), rel=0.06
    )


def test_bit_errors_against_the_closed_forms():
    def found(modulation, snr, symbols, rician, drops):
        channel = {"type": "fading", "path_loss": "0 dB", "rician": rician}
        observer = {"type": "bit-errors", "modulation": modulation, "symbols": symbols}
        one = SMALL | {"length": None, "rows": 1, "columns": 1}
        return summary(
            None,
            one,
            USERS[:1],
            noise=10**-7.3 / snr,
            channel=channel,
            observers=[observer],
            drops=drops,
        )

    tail = scipy.stats.norm.sf
    assert found("qpsk", 4, 200_000, 1e12, 1)["ber"] == pytest.approx(tail(2), rel=0.04)
    assert found("16qam", 20, 200_000, 1e12, 1)["ser"] == pytest.approx(
        1 - (1 - 1.5 * tail(2)) ** 2, rel=0.04
    )
    assert found("qpsk", 4, 200, 0, 1500)["ber"] == pytest.approx(
        (1 - (2 / 3) ** 0.5) / 2, rel=0.08
    )


@pytest.mark.parametrize(
    ("at", "keys", "reason"),
    [
        ({"access": "rsma"}, {"users": PAIR}, "several streams"),
        ({"access": "noma"}, {"link_adaptation": "nr", "bandwidth": 1e6}, "one block"),
        (
            {"access": "rsma", "objective": {"type": "secrecy", "points": "eve"}},
            {"points": {"eve": [[0, 0, 1]]}},
            "each beam",
        ),
        (
            {"converters": {"bits": 1}},
            {"antenna": SMALL | {"length": "50 cm"}},
            "fewer subcarriers or chains",
        ),
        ({"amplifier": "rapp"}, {"observers": ["coverage"]}, "ideal devices"),
        ({"knowledge": "measured"}, {"surfaces": [ACTIVE]}, "pilots"),
    ],
)
def test_what_cannot_work_is_refused(at, keys, reason):
    with pytest.raises(nf.InputError, match=reason):
        built(at, **keys)
