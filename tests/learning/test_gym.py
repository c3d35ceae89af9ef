"""The environment against Gymnasium's checker, and against a study."""

import attrs
import numpy as np
import pytest

import simnf as nf
from tests.learning.cases import CASES, built, with_precoder

checker = pytest.importorskip("gymnasium.utils.env_checker")
Environment = pytest.importorskip("simnf.gym").Environment

each_control = pytest.mark.parametrize(
    ("name", "controls"),
    [
        *((name, "hardware") for name in ("dma", "ris-error", "movable", "networks", "uplink")),
        *((name, "beams") for name in ("digital", "hybrid", "selection", "uplink", "max-min")),
        *((name, "scheduler") for name in ("digital", "pilots")),
    ],
)


def moving(name):
    return attrs.evolve(CASES[name](), slots=4, refresh=2, drops=3)


@each_control
def test_gymnasium_accepts_it(name, controls):
    checker.check_env(Environment(moving(name), controls), skip_render_check=True)


@each_control
def test_the_mean_reward_is_the_figure_of_a_study(name, controls):
    env = Environment(scenario := moving(name), controls)
    mixing = np.random.default_rng(0).normal(
        size=env.action_space.shape + env.observation_space.shape
    )

    def policy(observation):
        return np.sin(mixing @ observation)

    rewards = []
    for drop in range(3):
        (observation, _), done = env.reset(seed=scenario.seed, options={"drop": drop}), False
        while not done:
            observation, reward, done, _, _ = env.step(policy(observation))
            rewards.append(reward)
    plugin = env.as_plugin(policy)
    if controls == "scheduler":
        scenario = attrs.evolve(scenario, scheduler=plugin)
    else:
        scenario = with_precoder(scenario, plugin)
    column = env.scenario.stations[0]._objective.column
    assert len(rewards) == 6
    assert scenario.run().summary[column][0] == pytest.approx(np.mean(rewards), rel=1e-9)


def test_resets_keep_away_from_a_studys_drops():
    env = Environment(built(), "beams")
    assert [env.reset()[1]["drop"] - 10**9 for _ in range(2)] == [0, 1]
    assert env.reset(seed=0)[1]["drop"] == 10**9


def test_wrong_actions_are_refused():
    env = Environment(built(), "scheduler")
    env.reset()
    for action, text in (([1], "shape"), ([1, np.nan], "finite")):
        with pytest.raises(nf.InputError, match=text):
            env.step(action)
    assert env.step([-1, -1])[1] == 0


def test_a_study_of_an_agent_resumes(tmp_path):
    learner = pytest.importorskip("stable_baselines3").PPO
    for _ in range(2):
        env = Environment(scenario := built(), "scheduler")
        env.reset()
        plugin = env.as_plugin(learner("MlpPolicy", env, seed=0))
        results = nf.Study(attrs.evolve(scenario, scheduler=plugin)).run(tmp_path, jobs=1)
        assert results.failures.empty
