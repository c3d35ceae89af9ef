"""What a precoder must say, and how iterative ones keep their trace."""

from collections.abc import Mapping
from typing import Any, ClassVar

from simnf.antennas import Antenna
from simnf.core.copies import changed
from simnf.core.errors import InputError, PluginError
from simnf.core.registry import Plugin, is_built_in, title
from simnf.links.access import Linear
from simnf.links.uplink import as_precoders
from simnf.precoders.iterations import attribute_solves, is_attributed
from simnf.precoders.power_control import turned_down
from simnf.precoders.problem import Problem
from simnf.precoders.solution import Solution
from simnf.precoders.splitting import with_common_beams
from simnf.surfaces import Surface

CONVERGED, OUT_OF_ITERATIONS = "converged", "iteration limit"
HANDLED = (
    "arrays",
    "uplink",
    "diagonal",
    "surfaces",
    "motion",
    "polarization",
    "user-networks",
    "access",
)


def _may_weigh_users(self: "Precoder", antenna: Antenna) -> bool:
    return True


class Precoder(Plugin):
    """Chooses the analog settings and the digital matrix. A new one overrides `solve`.

    The station radiates W = A(settings)·D, and simnf scales D to the power constraint.

    Example:
        >>> class ZeroForcing(nf.Precoder):
        ...     def solve(self, problem):
        ...         network = problem.matched_network()
        ...         digital = np.linalg.pinv(network.effective(problem.channel))
        ...         return problem.solution(digital=digital, settings=network.settings)
        >>> antenna = nf.FullyDigital(rows=1, columns=2, frequency="28 GHz")
        >>> problem = nf.Problem(antenna=antenna, channel=np.eye(2), power=6, noise=1)
        >>> round(ZeroForcing().solve(problem).sum_rate, 3)
        4.0
    """

    plugin_kind: ClassVar[str] = "precoder"
    sends: ClassVar[bool] = True
    """False for a station that only estimates."""
    handles: ClassVar[frozenset[str]] = frozenset()
    """What `solve` knows: "arrays", "uplink", "diagonal", "surfaces", "motion", "user-networks".

    Without "arrays", it gets each stream as a user. Without "uplink", it gets the reciprocal
    downlink, and only its settings are kept. Without "diagonal", such a station is refused. The
    last three change nothing that it gets: `check_precoder` tries them if they are named, as it
    does "polarization". Unless it names "access" too, it solves for linear access, and simnf adds
    any common beam.
    """
    _unknown_of_plugins: ClassVar[Mapping[str, object]] = {"weighs_users": _may_weigh_users}

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # attrs builds a slotted class a second time, and must then see the bare `solve`.
        attribute_solves(cls, on=not is_attributed(cls))

    @classmethod
    def __attrs_init_subclass__(cls) -> None:
        super().__attrs_init_subclass__()
        attribute_solves(cls, on=True)

    def solve(self, problem: Problem) -> Solution:
        """Return `problem.solution(digital=..., settings=...)`."""
        raise PluginError(f"{title(self)} must define solve(problem)")

    def declines(self, antenna: Antenna, users: int, subcarriers: int) -> str | None:
        """Give the reason why such a problem cannot be solved, or None if it can."""
        return None

    def declines_surface(self, surface: Surface) -> str | None:
        """Give the reason why it cannot run at a station that tunes this surface, or None."""
        return None

    @property
    def _spares_neighbours(self) -> bool:
        """Whether it reads `problem.neighbours`, which not every scenario can give."""
        return False

    @property
    def _posterior_samples(self) -> int:
        """How many it holds at once for each user, for the estimate of memory."""
        return 0

    def heeds_interference(self, problem: Problem) -> bool:
        """Say whether to solve again once the users have reported what other cells send them.

        If so, the stations take turns until `problem.interference` settles. By default they do
        for the least power, to which simnf turns the beams down.
        """
        return problem.objective.form == "power"

    def _own_objective(self) -> str | None:
        """Return the objective that the precoder's own keys name, if any."""
        return None

    def weighs_users(self, antenna: Antenna) -> bool:
        """Tell whether `solve` reads the priorities. A plugin is taken to, unless it says no."""
        return False

    def _check(self, antenna: Antenna, users: int, subcarriers: int) -> None:
        """Raise `InputError` with the reason that `declines` gives, if any."""
        if reason := self.declines(antenna, users, subcarriers):
            raise InputError(f"{title(self)} {reason}")


def precoder(name: str | Mapping[str, Any], **options: Any) -> Precoder:
    """Return the precoder of that name, or of a table with `type`, with the given options."""
    return Precoder.create({**(name if isinstance(name, Mapping) else {"type": name}), **options})


def as_precoder(given: object) -> Precoder:
    """Build a precoder from a name or a table. A precoder passes."""
    return Precoder.create(given)


def solve_checked(solver: Precoder, problem: Problem) -> Solution:
    """Give a precoder the form of the problem that it handles, and check its answer."""
    if problem.posed.air.scheme and "access" not in solver.handles:
        linear = solve_checked(solver, changed(problem, access=Linear(), previous=None))
        found = with_common_beams(problem, linear)
        found = turned_down(found) if problem.objective.form == "power" else found
        return changed(found, left_alone={**linear.left_alone, "access": False})
    is_borrowed = not problem.posed.direction.needs <= solver.handles
    posed = problem._reciprocal() if is_borrowed else problem
    if problem.antennas > 1 and "arrays" not in solver.handles:
        posed = problem.by_streams()
    try:
        answer = solver.solve(posed)
    except InputError as error:
        raise PluginError(f"{title(solver)} gave no valid solution: {error}") from error
    solution = rebuilt(problem, answer, solver)
    # A precoder that handles a part may choose its start.
    left = {k: v for k, v in answer.left_alone.items() if not (v and k in solver.handles)}
    return changed(solution, left_alone=left) if left or solution.left_alone else solution


def rebuilt(problem: Problem, answer: object, who: Precoder | str) -> Solution:
    """Return an answer from its settings and digital matrix alone, which are checked.

    Of an answer to the reciprocal downlink, only the settings are kept.
    """
    if not isinstance(answer, Solution):
        found = type(answer).__name__
        raise PluginError(f"{title(who)} must return problem.solution(...), got {found}")
    is_borrowed = problem.uplink is not None and answer.problem.uplink is None
    if answer.problem is not problem or not is_built_in(type(who)):
        try:
            answer = problem.solution(
                as_precoders(problem.posed.live_modes) if is_borrowed else answer.digitals,
                answer.settings,
                rescale=is_borrowed,
                trace=() if is_borrowed else answer.trace,
                stopped=answer.stopped,
                surfaces=answer.surfaces,
                user_settings=answer.user_settings,
                shares=answer.shares,
            )
        except InputError as error:
            raise PluginError(f"{title(who)} gave no valid solution: {error}") from error
    return turned_down(answer) if problem.objective.form == "power" else answer


class Trace(list[float]):
    """The objective after each iteration, passed on to the problem's observers."""

    def __init__(self, problem: Problem) -> None:
        super().__init__()
        self._progress = problem.progress

    def add(self, value: float) -> None:
        """Record one iteration."""
        self.append(value)
        self._progress(value)
