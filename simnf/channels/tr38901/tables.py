"""The numbers of 3GPP TR 38.901 V19. Carriers are in GHz, lengths in metres, angles in degrees."""

from collections.abc import Mapping
from typing import NamedTuple

Law = tuple[float, float]
"""(a, b) of a·log10(f) + b, where the environment says what f is."""

PARAMETERS = ("SF", "K", "DS", "ASD", "ASA", "ZSD", "ZSA")  # in the order of 7.5, step 4
WIDEST_SPREADS = {"ASD": 104, "ASA": 104, "ZSD": 52, "ZSA": 52}  # 7.5, step 4
CARRIERS = (0.5, 100)  # Table 7.4.1-1, note 2
WEAKEST_CLUSTER_DB = -25  # 7.5, step 6

# Tables 7.5-2 and 7.5-4: C_φ and C_θ, by the number of clusters
SCALING = {
    12: (1.146, 1.104), 15: (1.211, 1.1088), 19: (1.273, 1.184), 20: (1.289, 1.178),
    25: (1.358, 1.282),
}  # fmt: skip
# Equations 7.5-3, 7.5-10 and 7.5-15: polynomials in K in dB, lowest power first
LOS_DELAY_SCALING = (0.7705, -0.0433, 0.0002, 0.000017)
LOS_AZIMUTH_SCALING = (1.1035, -0.028, -0.002, 0.0001)
LOS_ZENITH_SCALING = (1.3086, 0.0339, -0.0077, 0.0002)
# Tables 7.5-3 and 7.5-5: each sub-cluster's delay in c_DS, and the ± offsets of its rays
SUB_CLUSTERS = (
    (0.0, (0.0447, 0.1413, 0.2492, 0.3715, 2.1551)),
    (1.28, (0.5129, 0.6797, 1.5195)),
    (2.56, (0.8844, 1.1481)),
)
ROLL_OFF = 13  # Table 7.6.14.1.2-3

# Table 7.4.3-1: a material's loss in dB, and what each GHz adds
_GLASS, _COATED_GLASS, _CONCRETE = (2, 0.2), (25.4, 0.11), (5, 4)
# Table 7.4.3-2: a wall's materials with their shares, and the deviation of its loss in dB
LOW_LOSS_WALL = ({_GLASS: 0.3, _CONCRETE: 0.7}, 4.4)
HIGH_LOSS_WALL = ({_COATED_GLASS: 0.7, _CONCRETE: 0.3}, 6.5)
OBLIQUE_LOSS_DB, INDOOR_LOSS_DB_PER_M, DEEPEST_INDOORS = 5, 0.5, 25


class Loss(NamedTuple):
    """Table 7.4.1-1: constant + distance·log10(d_3D) + carrier·log10(f) + height·(h_UT − 1.5)."""

    constant: float
    distance: float
    carrier: float
    height: float = 0


class Departure(NamedTuple):
    """Tables 7.5-7, 7.5-8, 7.5-10 and 7.5-11: log10 of the zenith spread of departure."""

    mean: Law
    deviation: Law
    least: float = -float("inf")
    per_km: float = 0
    per_height: float = 0
    """Times h_UT − 1.5."""
    per_gap: float = 0
    """Times |h_UT − h_BS|."""
    per_rise: float = 0
    """Times max(h_UT − h_BS, 0)."""


class Offset(NamedTuple):
    """Tables 7.5-7 and 7.5-8: e − 10^(a·log10(max(b, d_2D)) + c + per_height·(h_UT − 1.5))."""

    a: Law
    b: float
    c: Law
    e: Law = (0, 0)
    per_height: float = 0


class Condition(NamedTuple):
    """One column of Table 7.5-6: with a line of sight, without one, or from outdoors to indoors."""

    laws: Mapping[str, tuple[Law, Law]]
    """The mean and the deviation: of K in dB, and of log10 of the spreads."""
    correlations: Mapping[str, float]
    """Those that are not zero."""
    distances: tuple[float, ...]
    """The correlation distances, in the order of `PARAMETERS`. K's is 1 where there is no K."""
    delay_scaling: float
    xpr_db: tuple[float, float]
    clusters: int
    cluster_delay_ns: Law
    """3.91 where the table has none, by step 11. It is at least 0.25."""
    cluster_angles: tuple[float, float, float]
    """ASD, ASA and ZSA."""
    cluster_shadowing_db: float
    by_hall: tuple[float, float] | None = None
    """(a, b) where log10(a·volume/surface + b) is added to the mean of log10 DS."""


class NearFieldLaws(NamedTuple):
    """Tables 7.6-13-1 and 7.6.9-1."""

    specular: int
    beta: tuple[float, float]
    excess_delay: tuple[float, float]
    """The mean and the deviation of log10(Δτ/1 s)."""


class Visibility(NamedTuple):
    """Tables 7.6.14.1.2-1 and 7.6.14.1.2-2."""

    limited: tuple[float, float]
    """μ and σ of the probability that a cluster is limited."""
    a: float
    b: float
    r: float
    variance: float


class Clutter(NamedTuple):
    """Tables 7.2-4 and 7.8-7."""

    density: float
    height: float
    size: float
    is_below_station: bool


class Environment(NamedTuple):
    """One of the report's scenarios."""

    conditions: tuple[Condition, ...]
    """With a line of sight, without, and in the urban scenarios from outdoors to indoors."""
    los_loss: Loss
    nlos_losses: tuple[Loss, ...]
    """The largest of these and of `los_loss` holds."""
    shadowing_db: tuple[float, ...]
    """For each condition, by Tables 7.4.1-1 and 7.5-6."""
    departures: tuple[Departure, Departure]
    near_field: NearFieldLaws
    visibility: Visibility
    lowest_carrier: float
    """Below it, Table 7.5-6 takes this one, by its notes."""
    carrier_offset: float
    """f in a `Law` is the carrier plus this."""
    reach: tuple[float, float]
    """The range of Table 7.4.1-1: of d_2D outdoors, and of d_3D in a hall."""
    offset: Offset | None = None
    breakpoint: float = 0
    """The factor of log10(d_BP² + (h_BS − h_UT)²) in Table 7.4.1-1; 0 without a breakpoint."""
    station_height: float | None = None
    street: float = 0
    """Table 7.4.2-1 outdoors: the decay length of the line of sight."""
    has_high_rise: bool = False
    """Whether users above 13 m see further, as in UMa."""
    office: tuple[tuple[float, float, float], ...] = ()
    """Table 7.4.2-1 in an office: from each distance on, a factor and a decay length."""
    clutter: Clutter | None = None
    hall: tuple[float, float, float] | None = None
    """Tables 7.2-2 and 7.8-7."""


USER_HEIGHTS = (1.5, 22.5)  # Table 7.4.1-1, outdoors

# Table 7.5-6, part 1
_UMI_LOS = Condition(
    laws={
        "K": ((0, 9), (0, 5)),
        "DS": ((-0.18, -7.28), (0, 0.39)),
        "ASD": ((-0.05, 1.21), (0.08, 0.29)),
        "ASA": ((-0.07, 1.66), (0.021, 0.26)),
        "ZSA": ((-0.11, 0.81), (-0.03, 0.29)),
    },
    correlations={
        "ASD DS": 0.5, "ASA DS": 0.8, "ASA SF": -0.4, "ASD SF": -0.5, "DS SF": -0.4,
        "ASD ASA": 0.4, "ASD K": -0.2, "ASA K": -0.3, "DS K": -0.7, "SF K": 0.5, "ZSA DS": 0.2,
        "ZSD ASD": 0.5, "ZSA ASD": 0.3,
    },
    distances=(10, 15, 7, 8, 8, 12, 12),
    delay_scaling=3, xpr_db=(9, 3), clusters=12, cluster_delay_ns=(0, 5),
    cluster_angles=(3, 17, 7), cluster_shadowing_db=3,
)  # fmt: skip
_UMI_NLOS = Condition(
    laws={
        "DS": ((-0.22, -6.87), (0.19, 0.22)),
        "ASD": ((-0.24, 1.54), (0.10, 0.33)),
        "ASA": ((-0.07, 1.76), (0.05, 0.27)),
        "ZSA": ((-0.03, 0.92), (-0.05, 0.35)),
    },
    correlations={
        "ASA DS": 0.4, "ASA SF": -0.4, "DS SF": -0.7, "ZSD DS": -0.5, "ZSD ASD": 0.5,
        "ZSA ASD": 0.5, "ZSA ASA": 0.2,
    },
    distances=(13, 1, 10, 10, 9, 10, 10),
    delay_scaling=2.1, xpr_db=(8, 3), clusters=19, cluster_delay_ns=(0, 11),
    cluster_angles=(10, 22, 7), cluster_shadowing_db=3,
)  # fmt: skip
_UMI_O2I = Condition(
    laws={
        "DS": ((0, -6.62), (0, 0.32)),
        "ASD": ((0, 1.25), (0, 0.42)),
        "ASA": ((0, 1.76), (0, 0.16)),
        "ZSA": ((0, 1.01), (0, 0.43)),
    },
    correlations={
        "ASD DS": 0.4, "ASA DS": 0.4, "ASD SF": 0.2, "DS SF": -0.5, "ZSD DS": -0.6, "ZSA DS": -0.2,
        "ZSD ASD": -0.2, "ZSA ASA": 0.5, "ZSD ZSA": 0.5,
    },
    distances=(7, 1, 10, 11, 17, 25, 25),
    delay_scaling=2.2, xpr_db=(9, 5), clusters=12, cluster_delay_ns=(0, 11),
    cluster_angles=(5, 8, 3), cluster_shadowing_db=4,
)  # fmt: skip
_UMA_LOS = Condition(
    laws={
        "K": ((0, 9), (0, 3.5)),
        "DS": ((-0.0794, -7.067), (0.026, 0.57)),
        "ASD": ((0, 0.92), (0, 0.31)),
        "ASA": ((0, 1.76), (0, 0.19)),
        "ZSA": ((0, 0.96), (0, 0.15)),
    },
    correlations={
        "ASD DS": 0.4, "ASA DS": 0.8, "ASA SF": -0.5, "ASD SF": -0.5, "DS SF": -0.4, "ASA K": -0.2,
        "DS K": -0.4, "ZSA SF": -0.8, "ZSD DS": -0.2, "ZSD ASD": 0.5, "ZSD ASA": -0.3,
        "ZSA ASA": 0.4,
    },
    distances=(37, 12, 30, 18, 15, 15, 15),
    delay_scaling=2.5, xpr_db=(8, 4), clusters=12, cluster_delay_ns=(-3.4084, 6.5622),
    cluster_angles=(3.58, 11, 7), cluster_shadowing_db=3,
)  # fmt: skip
_UMA_NLOS = Condition(
    laws={
        "DS": ((-0.134, -6.47), (0, 0.39)),
        "ASD": ((0, 1.09), (0, 0.44)),
        "ASA": ((-0.25, 2.04), (-0.03, 0.17)),
        "ZSA": ((-0.2856, 1.445), (0, 0.17)),
    },
    correlations={
        "ASD DS": 0.4, "ASA DS": 0.6, "ASD SF": -0.6, "DS SF": -0.4, "ASD ASA": 0.4, "ZSA SF": -0.4,
        "ZSD DS": -0.5, "ZSD ASD": 0.5, "ZSA ASD": -0.1,
    },
    distances=(50, 1, 40, 50, 50, 50, 50),
    delay_scaling=2.3, xpr_db=(7, 3), clusters=20, cluster_delay_ns=(-3.4084, 6.5622),
    cluster_angles=(1.8, 15, 7), cluster_shadowing_db=3,
)  # fmt: skip
_UMA_O2I = _UMI_O2I._replace(
    laws={**_UMI_O2I.laws, "ASD": ((0, 0.58), (0, 0.7))}, cluster_angles=(1.8, 8, 3)
)

# Table 7.5-6, part 2
_INH_LOS = Condition(
    laws={
        "K": ((0, 7), (0, 4)),
        "DS": ((-0.01, -7.692), (0, 0.18)),
        "ASD": ((0, 1.60), (0, 0.18)),
        "ASA": ((-0.19, 1.781), (0.12, 0.119)),
        "ZSA": ((-0.26, 1.44), (-0.04, 0.264)),
    },
    correlations={
        "ASD DS": 0.6, "ASA DS": 0.8, "ASA SF": -0.5, "ASD SF": -0.4, "DS SF": -0.8, "ASD ASA": 0.4,
        "DS K": -0.5, "SF K": 0.5, "ZSD SF": 0.2, "ZSA SF": 0.3, "ZSA K": 0.1, "ZSD DS": 0.1,
        "ZSA DS": 0.2, "ZSD ASD": 0.5, "ZSA ASA": 0.5,
    },
    distances=(10, 4, 8, 7, 5, 4, 4),
    delay_scaling=3.6, xpr_db=(11, 4), clusters=15, cluster_delay_ns=(0, 3.91),
    cluster_angles=(5, 8, 9), cluster_shadowing_db=6,
)  # fmt: skip
_INH_NLOS = Condition(
    laws={
        "DS": ((-0.28, -7.173), (0.10, 0.055)),
        "ASD": ((0, 1.62), (0, 0.25)),
        "ASA": ((-0.11, 1.863), (0.12, 0.059)),
        "ZSA": ((-0.15, 1.387), (-0.09, 0.746)),
    },
    correlations={
        "ASD DS": 0.4, "ASA SF": -0.4, "DS SF": -0.5, "ZSD DS": -0.27, "ZSA DS": -0.06,
        "ZSD ASD": 0.35, "ZSA ASD": 0.23, "ZSD ASA": -0.08, "ZSA ASA": 0.43, "ZSD ZSA": 0.42,
    },
    distances=(6, 1, 5, 3, 3, 4, 4),
    delay_scaling=3, xpr_db=(10, 4), clusters=19, cluster_delay_ns=(0, 3.91),
    cluster_angles=(5, 11, 9), cluster_shadowing_db=3,
)  # fmt: skip

# Table 7.5-6, part 3
_INF_LOS = Condition(
    laws={
        "K": ((0, 7), (0, 8)),
        "DS": ((0, -9.35), (0, 0.15)),
        "ASD": ((0, 1.56), (0, 0.25)),
        "ASA": ((-0.18, 1.78), (0.12, 0.2)),
        "ZSA": ((-0.2, 1.5), (0, 0.35)),
    },
    correlations={"ASD K": -0.5, "DS K": -0.7},
    distances=(10, 10, 10, 10, 10, 10, 10),
    delay_scaling=2.7, xpr_db=(12, 6), clusters=25, cluster_delay_ns=(0, 3.91),
    cluster_angles=(5, 8, 9), cluster_shadowing_db=4, by_hall=(26, 14),
)  # fmt: skip
_INF_NLOS = Condition(
    laws={
        "DS": ((0, -9.44), (0, 0.19)),
        "ASD": ((0, 1.57), (0, 0.2)),
        "ASA": ((0, 1.72), (0, 0.3)),
        "ZSA": ((-0.13, 1.45), (0, 0.45)),
    },
    correlations={},
    distances=(10, 1, 10, 10, 10, 10, 10),
    delay_scaling=3, xpr_db=(11, 6), clusters=25, cluster_delay_ns=(0, 3.91),
    cluster_angles=(5, 8, 9), cluster_shadowing_db=3, by_hall=(30, 32),
)  # fmt: skip

_UMI = Environment(
    conditions=(_UMI_LOS, _UMI_NLOS, _UMI_O2I),
    los_loss=Loss(32.4, 21, 20),
    nlos_losses=(Loss(22.4, 35.3, 21.3, -0.3),),
    shadowing_db=(4, 7.82, 7),
    departures=(
        Departure((0, 0.83), (0, 0.35), least=-0.21, per_km=-14.8, per_gap=0.01),
        Departure((0, 0.2), (0, 0.35), least=-0.5, per_km=-3.1, per_rise=0.01),
    ),
    offset=Offset(a=(0, -1.5), b=10, c=(0, 3.3)),
    near_field=NearFieldLaws(2, (1.53, 1.42), (-7.5, 0.5)),
    visibility=Visibility((0.49, 0.18), 0.12, 0.48, 50, 0.001),
    lowest_carrier=2,
    carrier_offset=1,
    reach=(10, 5000),
    breakpoint=9.5,
    station_height=10,
    street=36,
)
_UMA = Environment(
    conditions=(_UMA_LOS, _UMA_NLOS, _UMA_O2I),
    los_loss=Loss(28, 22, 20),
    nlos_losses=(Loss(13.54, 39.08, 20, -0.6),),
    shadowing_db=(4, 6, 7),
    departures=(
        Departure((0, 0.75), (0, 0.40), least=-0.5, per_km=-2.1, per_height=-0.01),
        Departure((0, 0.9), (0, 0.49), least=-0.5, per_km=-2.1, per_height=-0.01),
    ),
    offset=Offset(a=(0.208, -0.782), b=25, c=(-0.13, 2.03), e=(7.66, -5.96), per_height=-0.07),
    near_field=NearFieldLaws(2, (1.93, 1.33), (-7.4, 0.2)),
    visibility=Visibility((0.56, 0.20), 0.15, 0.45, 33, 0.0015),
    lowest_carrier=6,
    carrier_offset=0,
    reach=(10, 5000),
    breakpoint=9,
    station_height=25,
    street=63,
    has_high_rise=True,
)
_INH = Environment(
    conditions=(_INH_LOS, _INH_NLOS),
    los_loss=Loss(32.4, 17.3, 20),
    nlos_losses=(Loss(17.3, 38.3, 24.9),),
    shadowing_db=(3, 8.03),
    departures=(Departure((-1.43, 2.228), (0.13, 0.30)), Departure((0, 1.08), (0, 0.36))),
    near_field=NearFieldLaws(4, (1.25, 1.27), (-8.6, 0.1)),
    visibility=Visibility((0.31, 0.08), 0, 0.60, float("inf"), 0.0011),
    lowest_carrier=6,
    carrier_offset=1,
    reach=(1, 150),
    office=((5, 1, 70.8), (49, 0.54, 211.7)),
    hall=(120, 50, 3),
)
_SMALL_HALL, _BIG_HALL = (120, 60, 10), (300, 150, 10)
_INF_SL = Environment(
    conditions=(_INF_LOS, _INF_NLOS),
    los_loss=Loss(31.84, 21.5, 19),
    nlos_losses=(Loss(33, 25.5, 20),),
    shadowing_db=(4.3, 5.7),
    departures=(Departure((0, 1.35), (0, 0.35)), Departure((0, 1.2), (0, 0.55))),
    near_field=NearFieldLaws(4, (1.38, 1.26), (-7.5, 0.4)),
    visibility=Visibility((0.32, 0.06), 0, 0.57, float("inf"), 0.002),
    lowest_carrier=0,
    carrier_offset=1,
    reach=(1, 600),
    clutter=Clutter(0.2, 2, 10, False),
    hall=_SMALL_HALL,
)
ENVIRONMENTS = {
    "umi": _UMI,
    "uma": _UMA,
    "inh": _INH,
    "inh-mixed": _INH._replace(office=((1.2, 1, 4.7), (6.5, 0.32, 32.6))),
    "inf-sl": _INF_SL,
    "inf-dl": _INF_SL._replace(
        nlos_losses=(Loss(18.6, 35.7, 20), *_INF_SL.nlos_losses),
        shadowing_db=(4.3, 7.2),
        clutter=Clutter(0.6, 6, 2, False),
        hall=_BIG_HALL,
    ),
    "inf-sh": _INF_SL._replace(
        nlos_losses=(Loss(32.4, 23, 20),),
        shadowing_db=(4.3, 5.9),
        clutter=Clutter(0.2, 2, 10, True),
        hall=_BIG_HALL,
    ),
    "inf-dh": _INF_SL._replace(
        nlos_losses=(Loss(33.63, 21.9, 20),),
        shadowing_db=(4.3, 4),
        clutter=Clutter(0.6, 6, 2, True),
    ),
}
