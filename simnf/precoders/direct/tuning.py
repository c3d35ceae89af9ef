"""Every tuning constant of the direct solver, each with its reason.

Budgets count iterations and never seconds, so that results do not depend on the machine.
"""

# Effort. A search is a fixed sequence of stages, and the effort only says where it stops.
EFFORT_FOR_HEAT = 0.05  # below it, the first start gets a quarter of its heat
EFFORT_TO_RACE = 0.25  # below it, only the first start is tried
EFFORT_TO_FINISH = 0.5  # below it, the race's winner is not taken to convergence

# The race. A third survives each heat, so that all heats together cost about twice the first.
SURVIVING_SHARE = 1 / 3
AGREEING, ALIKE = 4, 1e-3  # so many leaders, this close, make a better optimum unlikely
HEAT_GROWTH = 2.0  # fewer runners can each afford a longer heat

# L-BFGS
MEMORY_VALUES = 24_000  # numbers in its history; more would cost as much as an evaluation
FEWEST_PAIRS, MOST_PAIRS = 4, 40  # fewer lose the curvature, and more learn nothing
FIRST_STEP = 0.3  # radians, as a root mean square: long enough to leave a start, but not its basin
PATIENCE = 5  # iterations over which progress is judged, since single steps vary a lot

# The reduced objective, for goals with a closed form for the best powers
MOST_ITERATIONS = 400  # small arrays converge within these
FEWEST_ITERATIONS = 120  # large ones are then within about 0.1% of their limit
WORK = 2e8  # entries of H read in a pass, which sets the iterations between those two
HEAT_SHARE = 0.08  # of the iterations, in which a start shows most of what it will reach
TOLERANCE = 3e-7  # of the value, in one iteration: far below any difference that is plotted
LEAKAGE_SLACK = 10  # times that, where the objective only stands in for the rate
COUPLING_SLACK = 4  # times that, where the last digits would take as long as all the others
NEGLIGIBLE = 2e-3  # nats below a fully digital array, at which nothing is left to gain
NEAR_IDEAL = 0.9  # of the fully digital value: with leakage, such a start is only polished
POLISH_STEP, POLISH_TOLERANCE = 0.03, 1.2e-3  # a longer first step would leave the nulls
UNCHANGED = 1e-3  # a previous answer that has lost less of its value needs no rivals
NUDGE = 0.05  # radians, to leave the saddle that a band's symmetry makes of the carrier's optimum
SURFACE_STARTS = 32  # at most; on Rayleigh hops only one in eight reaches the best optimum
FEWEST_SURFACE_STARTS = 8  # so that each kind of start is tried twice
SURFACE_HEAT = 0.4  # of the usual one, since cells settle quickly
FAIR_TURNS, FAIR_ITERATIONS = (1, 3), 10  # starts that serve all, where a weak mode comes late
POWER_STARTS = 4  # optima that are alike in rate differ by a percent in power
LONE_STARTS, LONE_WORK = 8, 50  # for one user, whose optima differ only on a small array
BOUNDED_STARTS = 3  # further ones, since a bounded setting can be trapped at the wrong end
# With many users served through one chain an element, all starts end within about 1%. The
# further starts and iterations fade out over this range of users served × entries of H.
MANY_USERS_FROM, MANY_USERS_FULLY = 2e6, 1e7
MANY_USERS = 16  # with fewer, starts differ however large the array
MANY_USERS_ITERATIONS = 66  # at least; the rate is then within about 0.5% of its limit
MANY_USERS_WORK = 7e7  # entries of H read in a pass, which buys a smaller array more of them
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
JOINT_TOLERANCE = 1e-6  # of the Lagrangian, in one iteration
SETTLED = 1e3  # times that: what a round may gain or waste, and be the last
CRAWL = 8  # times as much for a round that moves the settings, which never quite stop gaining
OUT_OF_REACH = 0.02  # a miss of the constraints this large ends rounds that come no closer
MOST_FADE = 3.0  # nepers of power in one step; a leap into silence finds no slope to return on
ROUND = 30  # iterations between updates of the multipliers
SETTLING_ROUNDS = 10  # at most; each at least halves what the multipliers are off by
JOINT_HEAT = 40  # iterations in which a start shows most of what it will reach
FINAL = 500  # iterations for the winner, which most need only a part of
POINT_STARTS = 12  # random ones, for objectives that read points and so have many optima
MOVING_STARTS, MOVING_ROUNDS = 6, 5  # moving elements gain more by `CHANGES` than by new starts
RATE_STARTS = 2  # for the others, whose informed starts nearly always win
CHOICE_STARTS = 3  # with only the users to choose: all of them, and two parts
CHANGES = 4  # of the winner in a round, each with one chain or beam drawn anew; one heat decides
JOINT_WORK = 2e4  # entries of H at which an iteration costs twice the least, and starts halve
FAINT = 1e-2  # the amplitude at which a start leaves a beam a slope to grow on
SIDE_AIM = 0.3  # the amplitude at which a random beam serves those whom it is not mainly for
APART = 0.3  # radians between chains that start alike, or they would stay one chain
MOST_NUMERICAL_VALUES = 24  # an objective that reads more is traced, if that can be done

# Moving elements
SWEEPS = 8  # over all elements; placement nearly always settles in fewer
SITE_ITERATIONS = 6  # in which the beams adapt to a new site, before it is judged
SWEEP_COST = 20  # iterations that take as long as a sweep over the sites
SLIDING = 6  # times fewer iterations then slide the elements, since sweeps gain far more

# Quantised settings
STAGES, STILL_FREE = 10, 0.6  # each stage fixes 40% of the free settings; after 10, under 1% are
ENUMERATED_BITS = 10  # so few are tried in full
STAGE_ITERATIONS = 12  # in which the free settings make up for a stage's rounding
LEVEL_STARTS, LEVEL_TRIES = 3, 70  # random matches, and moves of single levels

# Nulls in the analog network
NULL_ROUNDS = 120
NULL_DEPTH = 0.5  # of the noise: what a beam's error may bring to all the rows
NULL_RELAXING = 0.15  # towards what the network radiates, without which the rounds circle

# CSI errors
NEGLIGIBLE_LEAK = 1e-2  # of the noise: weaker leaks are not worth a row
MOST_RAISES = 4  # of min_rate, to leave room for the error; more seldom change the answer
MOST_CUTS = 4  # of the assumed power, where an objective leaves some unused
