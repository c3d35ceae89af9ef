"""Hybrid beamforming by fitting phase shifters and a digital matrix to the fully digital beams."""

from abc import abstractmethod
from typing import ClassVar

import attrs
import numpy as np

from simnf.antennas import Antenna
from simnf.core import fields
from simnf.core.arrays import Array, adjoint
from simnf.core.compiling import phasor
from simnf.core.errors import InputError
from simnf.core.registry import built_in, title
from simnf.knowledge.dictionary import Dictionary
from simnf.precoders.base import CONVERGED, OUT_OF_ITERATIONS, Precoder, as_precoder, solve_checked
from simnf.precoders.hardware import has_a_phase_for_each_connection
from simnf.precoders.problem import Problem
from simnf.precoders.solution import Solution


@attrs.frozen(kw_only=True)
class HybridFit(Precoder):
    """Minimises ‖W − A·D‖² over all subcarriers, for the fully digital beams W."""

    handles: ClassVar[frozenset[str]] = frozenset({"arrays", "surfaces", "user-networks"})

    digital: Precoder = attrs.field(default=built_in("auto"), converter=as_precoder)
    """The precoder that designs the fully digital beams."""

    def declines(self, antenna: Antenna, users: int, subcarriers: int) -> str | None:
        if has_a_phase_for_each_connection(antenna):
            return None
        return 'needs a fully connected "hybrid" antenna; "direct" takes any'

    def weighs_users(self, antenna: Antenna) -> bool:
        return self.digital.weighs_users(antenna)

    def solve(self, problem: Problem) -> Solution:
        if reason := self.declines(problem.antenna, problem.users, problem.subcarriers):
            raise InputError(f"{title(self)} {reason}")
        ideal = solve_checked(self.digital, problem.fully_digital())
        digital, phases, stopped = self.fit(problem, np.hstack(list(ideal.digitals)))
        tuned = self.digital.handles
        return problem.solution(
            np.stack(np.hsplit(digital, problem.subcarriers)),
            phases,
            stopped=stopped,
            surfaces=ideal.surfaces if "surfaces" in tuned else None,
            user_settings=ideal.user_settings if "user-networks" in tuned else None,
        )

    @abstractmethod
    def fit(self, problem: Problem, beams: Array) -> tuple[Array, Array, str]:
        """Return D, (R, K·B), and the phases, (N, R), for (N, K·B) beams; and why it stopped."""


@attrs.frozen(kw_only=True)
class SpatiallySparse(HybridFit, name="omp"):
    """Orthogonal matching pursuit (OMP): each chain takes the phases of one source in a dictionary.

    It picks the source that best matches what the chains so far leave of the fully digital beams,
    and fits D by least squares. El Ayach, Rajagopal, Abu-Surra, Pi and Heath, "Spatially Sparse
    Precoding in Millimeter Wave MIMO Systems", IEEE Transactions on Wireless Communications, 2014.
    """

    dictionary: str = attrs.field(default="polar", validator=fields.one_of("polar", "angular"))
    """Points in the near field, or plane waves alone as in that paper."""

    def fit(self, problem: Problem, beams: Array) -> tuple[Array, Array, str]:
        antenna, left = problem.antenna, beams
        atoms, phases = (
            getattr(Dictionary, self.dictionary)(antenna),
            np.zeros(antenna.settings_shape),
        )
        for chain in range(antenna.rf_chains):
            phases[:, chain] = -atoms.nearest_phases(adjoint(left))
            phases = antenna.quantise(phases)
            analog = phasor(phases[:, : chain + 1])
            digital = np.linalg.lstsq(analog, beams, rcond=1e-9)[0]
            left = beams - analog @ digital
        return digital, phases, ""


@attrs.frozen(kw_only=True)
class PhaseExtraction(HybridFit, name="pe-altmin"):
    """Alternating minimisation by phase extraction (PE-AltMin), with a unitary digital part.

    From random phases, it takes in turn the D with orthonormal columns that is nearest to AᴴW, and
    the phases of W·Dᴴ. Yu, Shen, Zhang and Letaief, "Alternating Minimization Algorithms for Hybrid
    Precoding in Millimeter Wave MIMO Systems", IEEE Journal of Selected Topics in Signal
    Processing, 2016. Such a D cannot null between users, so it suits one user's streams best.
    """

    iterations: int = attrs.field(
        default=100, converter=fields.count, validator=fields.at_most("iterations")
    )
    tolerance: float = attrs.field(default=1e-6, converter=fields.amount)
    """Stop when a round raises Re tr(WᴴAD) by less than this share."""

    def fit(self, problem: Problem, beams: Array) -> tuple[Array, Array, str]:
        antenna, stopped, last = problem.antenna, OUT_OF_ITERATIONS, 0.0

        def unitary(analog: Array) -> Array:
            each = np.stack(np.hsplit(adjoint(analog) @ beams, problem.subcarriers))
            left, sizes, right = np.linalg.svd(each, full_matrices=False)
            is_used = sizes > 1e-9 * sizes.max()  # a beam that is off stays off
            return np.hstack(list(left * is_used[:, None] @ right))

        analog = phasor(antenna.random_settings(np.random.default_rng(problem.seed)))
        for _ in range(self.iterations):
            wanted = beams @ adjoint(unitary(analog))
            analog, overlap = phasor(np.angle(wanted)), np.abs(wanted).sum()
            if overlap <= last * (1 + self.tolerance):
                stopped = CONVERGED
                break
            last = overlap
        phases = antenna.quantise(np.angle(analog))
        return unitary(phasor(phases)), phases, stopped
