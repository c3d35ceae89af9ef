"""simnf.torch against the engine, and against finite differences."""

import itertools

import numpy as np
import pytest

import simnf as nf
from tests.learning.cases import CASES, GRID, POSE, built, of_type, with_precoder
from tests.support import example_plugin

torch = pytest.importorskip("torch")
nft = pytest.importorskip("simnf.torch")
each_case = pytest.mark.parametrize("name", CASES)


def answers(batch):
    """Return random answers that the hardware allows, off the ends of its ranges."""
    rng, problem = np.random.default_rng(0), batch.problem(0)
    link, items = problem.posed.link, []
    rows = problem.antennas if problem.uplink else problem.antenna.rf_chains
    while len(items) < len(batch):
        flat = link.controls.inside(rng)
        if link.allows(flat) and link.permits(flat):
            shape = (problem.subcarriers, rows, problem.users * problem.streams, 2)
            parts = {
                k: v for k, v in link.split(flat)._asdict().items() if np.size(v) and v is not None
            }
            items.append({"digital": rng.normal(size=shape) @ [1, 1j], **parts})
    return {key: np.array([own[key] for own in items]) for key in items[0]}


@each_case
@pytest.mark.filterwarnings("ignore:the constraints")
def test_the_score_is_what_the_engine_scores(name):
    scenario = CASES[name]()
    batch = scenario.sample(3, seed=scenario.seed)
    given = answers(batch)
    score = nft.score(batch, **given)
    for item in range(3):
        episode = scenario.episode(item)
        solution = episode.problems()[0].solution(**{k: own[item] for k, own in given.items()})
        np.testing.assert_allclose(score.rates[item], episode.step({0: solution}).rates, rtol=1e-9)
        assert score.value[item].item() == pytest.approx(episode.objective_value(), rel=1e-9)
    single = {
        k: torch.tensor(v).to(torch.cfloat if k == "digital" else torch.float)
        for k, v in given.items()
    }
    found = nft.score(batch, **single).rates
    assert found.dtype == torch.float32
    np.testing.assert_allclose(found, score.rates, rtol=2e-3, atol=1e-4)


@each_case
def test_the_gradients_are_those_of_finite_differences(name):
    batch = CASES[name]().sample(2, seed=1)
    given = {key: torch.tensor(own) for key, own in answers(batch).items()}
    scales = dict.fromkeys(given, 1.0)
    searched = batch.problem(0).posed.link
    scales |= {
        k: torch.tensor(v)
        for k, v in searched.split(searched.controls.scale)._asdict().items()
        if k in given
    }

    def outputs(*steps):
        own = {key: given[key] + step * scales[key] for key, step in zip(given, steps, strict=True)}
        score = nft.score(batch, **own)
        del own["digital"]
        return *score[: 2 + bool(score.limits.numel())], nft.effective(
            batch, **own
        ) * 1e3 + 0 * score.value.sum()

    steps = [torch.zeros_like(own, requires_grad=True) for own in given.values()]
    assert torch.autograd.gradcheck(outputs, steps, atol=1e-4, fast_mode=True)


@pytest.mark.parametrize("name", ["hybrid", "dma", "ris-error", "star"])
def test_the_effective_channel_is_the_csi_behind_the_network(name):
    batch = CASES[name]().sample(2, seed=1)
    given = {key: own for key, own in answers(batch).items() if key != "digital"}
    problem, last = batch.problem(1), {key: own[1] for key, own in given.items()}
    wanted = problem.network(last.get("settings")).effective(problem.channels_at(**last))
    np.testing.assert_allclose(nft.effective(batch, **given)[1], wanted, rtol=1e-9)


@pytest.mark.parametrize("name", ["dma", "max-min"])
def test_wrong_shapes_and_nan_are_refused(name):
    batch = CASES[name]().sample(2, seed=1)
    given = answers(batch)
    with pytest.raises(nf.InputError, match="digital: expected shape"):
        nft.score(batch, **given | {"digital": given["digital"][..., :1]})
    with pytest.raises(nf.InputError, match="digital: expected finite"):
        nft.score(batch, **given | {"digital": given["digital"] * np.nan})
    with pytest.raises(nf.InputError, match="surfaces: expected none"):
        nft.score(batch, **given, surfaces=np.zeros((2, 4)))


def test_batches_start_beyond_any_study():
    scenario = built()
    first, second = itertools.islice(nft.batches(scenario, 2, seed=5, dtype=torch.float64), 2)
    wanted = scenario.sample(4, seed=5, start=10**9).channels
    np.testing.assert_array_equal(torch.cat([first.channels, second.channels]), wanted)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:This DataLoader")
def test_spawned_workers_share_the_batches_out_and_carry_a_plugin_from_a_file():
    example_plugin("lossy_ris")
    source = nft.batches(built(surfaces=[POSE | {"type": "lossy-ris"}]), 2, seed=1)
    loader = torch.utils.data.DataLoader(
        source, None, num_workers=2, multiprocessing_context="spawn"
    )
    for _, mine, theirs in zip(range(3), source, loader, strict=False):
        given = answers(mine)
        assert torch.equal(nft.score(mine, **given).value, nft.score(theirs, **given).value)


class Net(torch.nn.Module):
    def __init__(self, seed, antenna):
        super().__init__()
        torch.manual_seed(seed)
        self.shape = antenna.settings_shape
        self.layer = torch.nn.Linear(4 * antenna.elements, int(np.prod(self.shape)))

    def forward(self, batch):
        features = torch.view_as_real(batch.channels).flatten(1) * 1e3
        settings = self.layer(features).view(-1, *self.shape)
        return {"settings": settings, "digital": nft.effective(batch, settings).mH}


@pytest.mark.parametrize("name", ["dma", "movable", "selection"])
def test_a_network_gets_settings_that_the_hardware_allows(name):
    scenario = built(of_type("dma", bits=2)) if name == "dma" else CASES[name]()
    learned = nft.Learned(Net(0, scenario.stations[0].antenna))
    assert with_precoder(scenario, learned, drops=3).run().summary["sum_rate"][0] > 0


@pytest.mark.slow
def test_a_study_resumes_by_the_weights_and_does_not_depend_on_the_jobs(tmp_path):
    scenario = built({"type": "dma", **GRID})

    def run(seed, folder, jobs=1):
        learned = nft.Learned(Net(seed, scenario.stations[0].antenna))
        study = nf.Study(with_precoder(scenario, learned, drops=4))
        return study.run(tmp_path / folder, jobs=jobs).users["rate"].tolist()

    assert run(0, "a") == run(0, "a") == run(0, "b", jobs=2)
    with pytest.raises(nf.InputError, match="changed"):
        run(1, "a")
