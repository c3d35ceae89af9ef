"""The environment."""

import copy
from collections.abc import Callable
from typing import Any

import attrs
import gymnasium
import numpy as np

from simnf.core import fields
from simnf.core.arrays import Array
from simnf.core.compiling import one_blas_thread
from simnf.core.errors import InputError, shown, under_key
from simnf.core.options import check_keys
from simnf.gym.controls import CONTROLS
from simnf.precoders import Precoder
from simnf.strategies.scheduling import Scheduler
from simnf.system import Scenario
from simnf.system.episode import Episode
from simnf.system.items import UNSEEN, held_drop, of_one_station
from simnf.system.scene import Scene

_BOUND = 10.0
_OF_A_RUN = ("_run", "action_space", "observation_space")


@attrs.define
class _Run:
    seed: int
    drop: int
    episode: Episode
    view: Any
    observation: Array


class Environment(gymnasium.Env[Array, Array]):
    """One station of a scenario, for reinforcement learning. An episode is a drop.

    A step lasts from one refresh to the next. An action's values lie from −1 to 1. A subclass may
    override `observe` and `reward`.

    Args:
        scenario: With one station.
        controls: "hardware" for all analog settings, of which the station's precoder finishes the
            digital part; "beams" for that part too; or "scheduler" for each user's priority.
    """

    def __init__(self, scenario: Scenario, controls: str = "hardware") -> None:
        if controls not in CONTROLS:
            raise InputError(f"expected one of {list(CONTROLS)}, got {shown(controls)}", "controls")
        self.scenario = scenario
        self._control = CONTROLS[controls](of_one_station(scenario, scenario.seed))
        self._run: _Run | None = None
        view = self._control.view(scenario.episode(0))
        if not (actions := self._control.actions(view)):
            raise InputError('this station has no analog settings; use "beams"', "controls")
        self.action_space = gymnasium.spaces.Box(-1, 1, (actions,), np.float32)
        shape = self._observation(view).shape
        self.observation_space = gymnasium.spaces.Box(-_BOUND, _BOUND, shape, np.float32)

    def observe(self, view: Any) -> Array:
        """Return the observation of a `Cell`, for a scheduler, or else of a `Problem`.

        By default it is the CSI, scaled to about 1, with each user's SNR, and for a scheduler the
        mean rates and the priorities. It is made flat, and clipped at ±10. Read nothing but `view`,
        so that `as_plugin` sees the same.
        """
        return self._control.features(view)

    def reward(self, value: float, rates: Array) -> float:
        """Return a step's reward, given the means over its slots of the objective and the rates."""
        return value

    def _observation(self, view: Any) -> Array:
        return np.asarray(np.clip(np.ravel(self.observe(view)), -_BOUND, _BOUND), np.float32)

    def _action(self, given: Any, view: Any) -> Array:
        action, shape = np.asarray(given, dtype=float), (self._control.actions(view),)
        if action.shape != shape:
            raise InputError(f"expected shape {shape}, got {action.shape}", "action")
        if not np.isfinite(action).all():
            raise InputError("expected finite values, got NaN or infinity", "action")
        return np.asarray(np.clip(action, -1, 1))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start drop 10⁹ of a `seed`, or else the next drop, or that of `options={"drop": 0}`."""
        super().reset(seed=seed)
        check_keys(options or {}, ["drop"])
        drop = UNSEEN
        if seed is None and self._run:
            seed, drop = self._run.seed, self._run.drop + 1
        elif seed is None:
            seed = int(self.np_random.integers(2**31))
        with under_key("options.drop"):
            drop = fields.whole((options or {}).get("drop", drop))
        scenario, index = of_one_station(self.scenario, seed), held_drop(self.scenario, drop)
        with one_blas_thread():
            episode = Episode(scenario, Scene(scenario, index))
        view = self._control.view(episode)
        self._run = _Run(seed, drop, episode, view, self._observation(view))
        return self._run.observation.copy(), {"drop": index}

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Act until the next refresh. `info` has the users' mean `rates`, (M,), in bit/s/Hz."""
        if (run := self._run) is None or run.episode.done:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        episode, first = run.episode, run.episode.drop.slot
        with one_blas_thread():
            self._control.act(episode, run.view, self._action(action, run.view))
            values = [episode.objective_value()]
            while len(values) < self.scenario.refresh and not episode.done:
                episode.step()
                values.append(episode.objective_value())
        rates = episode.drop.state.slot_rates[first : first + len(values)].mean(axis=0)
        reward = float(self.reward(float(np.mean(values)), rates))
        if not episode.done:
            run.view = self._control.view(episode)
            run.observation = self._observation(run.view)
        return run.observation.copy(), reward, episode.done, False, {"rates": rates}

    def as_plugin(self, policy: Any) -> Precoder | Scheduler:
        """Return the precoder or the scheduler that runs a policy in a study.

        `policy` is a function from an observation to an action, or a Stable-Baselines3 model.
        """
        bare = copy.copy(self)  # without what a run changes, so that a study can resume
        for key in list(vars(bare)):
            if key in _OF_A_RUN or key in vars(gymnasium.Env):
                delattr(bare, key)
        if hasattr(policy, "predict"):
            policy = _Deterministic(getattr(policy, "policy", policy))
        if not callable(policy):
            raise InputError(f"expected a function or a model, got {shown(policy)}", "policy")
        return self._control.plugin(_Acting(bare, policy))


@attrs.frozen(eq=False)
class _Acting:
    environment: Environment
    policy: Callable[[Array], Any]

    def __call__(self, view: Any) -> Array:
        return self.environment._action(self.policy(self.environment._observation(view)), view)


@attrs.frozen(eq=False)
class _Deterministic:
    network: Any

    def __call__(self, observation: Array) -> Any:
        from simnf.torch.learned import inference

        with inference(self.network):
            return self.network.predict(observation, deterministic=True)[0]
