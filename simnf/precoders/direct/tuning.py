"""Every tuning constant of the direct solver, each with its reason.

Budgets count iterations and never seconds, so that results do not depend on the machine. Gains
count in units: 3 dB of a power, or `RATE_UNIT` of a rate.
"""

from typing import NamedTuple


class Tries(NamedTuple):
    """The most random and changed starts of a race, and how many runners must agree to end it."""

    random: int
    changed: int
    agreeing: int

    def afforded(self, work: float) -> "Tries":
        """Return fewer starts where an iteration reads so many numbers that it is dear."""
        share = 1 / (1 + work / DEAR_WORK)
        return Tries(round(self.random * share), round(self.changed * share), self.agreeing)


# The search
EFFORT_TO_RACE = 0.25  # below it, the first start gets one heat, and no other is tried
EFFORT_TO_FINISH = 0.5  # below it, the race's winner is not taken to convergence
HEAT, MOST_HEATS = 10, 10  # iterations over which a runner's pace shows; and so many of those
HOPE = 1.5  # heats at its present pace that a runner is still expected to gain
RATE_UNIT = 1 / 3  # rates differ far less than powers do
ALIKE = 1e-2  # runners this close have found the same optimum, or one as good
TOLERANCE = 1e-6  # in one iteration: far below any difference that is plotted
MOST_ITERATIONS = 400  # for the winner, which most need only a part of
WORK, FEWEST_ITERATIONS = 7e7, 50  # entries of H that a race may read, if they buy that many
DEAR_WORK = 2e4  # entries of H at which an iteration costs twice the least, and starts halve
FEW_OPTIMA = Tries(2, 0, 2)  # for the rates, behind a network: informed starts nearly always win
USER_OPTIMA = Tries(3, 0, 3)  # for other objectives of the rates, in who is served
SOME_OPTIMA = Tries(8, 4, 3)  # for powers, at points or in all, where 1% is a small gain
MANY_OPTIMA = Tries(32, 0, 4)  # with surfaces; on Rayleigh hops one start in eight finds the best
SITE_OPTIMA = Tries(4, 12, 3)  # moving elements gain more by changes than by new starts
SWITCH_OPTIMA = Tries(16, 8, 6)  # a poor optimum of switches can draw most starts
SWAPS = 6  # idle streams that are tried in a busy one's place, at a heat each
CHANGED_SHARE = 1 / 3  # of the settings, where those do not fall into chains

# L-BFGS
MEMORY_VALUES = 24_000  # numbers in its history; more would cost as much as an evaluation
FEWEST_PAIRS, MOST_PAIRS = 4, 40  # fewer lose the curvature, and more learn nothing
FIRST_STEP = 0.3  # radians, as a root mean square: long enough to leave a start, but not its basin
PATIENCE = 5  # iterations over which progress is judged, since single steps vary a lot

# Switches, levels and sites
SWEEPS = 8  # over all elements or switches, which nearly always settle in fewer
STAGES, STILL_FREE = 10, 0.6  # each stage fixes 40% of the free settings; after 10, under 1% are
ENUMERATED_BITS = 10  # so few are tried in full
LEVEL_STARTS = 3  # random matches, whose common phases suit coarse levels more or less
MOVES = 70  # tried in a sweep of a finished answer; later ones gain next to nothing
SLIDING = 6  # times fewer iterations slide moving elements, since sweeps gain far more

# The reduced objective, for goals with a closed form for the best powers
NEGLIGIBLE = 1e-5  # of a fully digital array's value: so close to it, nothing is left to gain
ROUGH_TOLERANCE = 1e-4  # in one iteration, with leakage
NEAR_IDEAL, POLISH_STEP = 0.9, 0.03  # with leakage such a start is polished, and keeps its nulls
UNCHANGED = 3e-3  # an answer that changes less needs neither rivals nor more steps
NUDGE = 0.05  # radians, to leave a saddle
MOST_TARGETS = 32  # different targets for the chains of a start; more cost time, and gain nothing
MOST_SINGLE_PRECISION_SNR = 1e9  # above it, single precision's rounding nears the noise

# The choice of users and streams
USER_SEEDS, USER_TRIES = 2, 4  # sets grown from one user, and moves tried; enough up to 8 users
HOPELESS = 1.5  # nats; water-filling does not win back an estimated loss this large
RETUNING_GAIN = 2.5  # nats for each user that retuning the network can win back
STREAM_TRIES = 2  # streams that are dropped on trial before giving up

# The augmented Lagrangian, for any objective. It is scaled so that 3 dB count about one.
FIRST_PENALTY, LAST_PENALTY = 0.25, 3e4  # from what a cheap constraint needs, to exact
DUAL_PENALTY = 2.0  # the first on the uplink, where streams die while the rates are far missed
STIFF_PENALTY = 32.0  # misses the rates so little at first that the streams they need stay on
FIRST_MARGIN, LAST_MARGIN = 3e-3, 2e-5  # constraints are aimed at from this far inside
MOST_MARGIN = 1e-2  # further inside would cost more than a percent
LOAD_WEIGHT, OWN_WEIGHT = 2.0, 4.0  # bring loads and a plugin's constraints to that scale
SETTLED = 1e3  # times the tolerance: what a round may gain or waste, and be the last
CRAWL = 8  # times as much for a round that moves the settings, which never quite stop gaining
OUT_OF_REACH = 0.02  # a miss of the constraints this large ends rounds that come no closer
MOST_FADE = 3.0  # nepers of power in one step; a leap into silence finds no slope to return on
ROUND, MOST_ROUNDS = 30, 10  # iterations between updates of the multipliers; each halves a miss
ADAPTING = 6  # iterations in which the beams adapt to new settings, before those are judged
FAINT = 1e-2  # the amplitude at which a start leaves a beam a slope to grow on
SIDE_AIM = 0.3  # the amplitude at which a random beam serves those whom it is not mainly for
APART = 0.3  # radians between chains that start alike, or they would stay one chain
MOST_NUMERICAL_VALUES = 24  # an objective that reads more is traced, if that can be done

# Nulls in the analog network
NULL_ROUNDS = 120  # at most; the depth is nearly always reached sooner
NULL_DEPTH = 0.5  # of the noise: what a beam's error may bring to all the rows
NULL_RELAXING = 0.15  # towards what the network radiates, without which the rounds circle

# CSI errors
NEGLIGIBLE_LEAK = 1e-2  # of the noise: weaker leaks are not worth a row
MOST_RAISES = 4  # of min_rate, to leave room for the error; more seldom change the answer
MOST_CUTS = 4  # of the assumed power, where an objective leaves some unused
