"""Multiple access: which beams each user decodes, and whose data they carry."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar

import attrs
import numpy as np
from attrs.converters import optional

from simnf.core import fields
from simnf.core.arrays import Array, adjoint
from simnf.core.errors import InputError, PluginError
from simnf.core.registry import Plugin, title
from simnf.links.decoding import Decoding


@attrs.frozen(kw_only=True)
class Access(Plugin):
    """Says which beams each of M users decodes, in order. A new one overrides `decodes`.

    Beam m carries user m's data, and any `common` beams follow those. A user hears a beam against
    all that it has not yet decoded, and a beam's rate is the least that any of its decoders gets.

    Example:
        >>> class FirstIsHeardByAll(nf.Access):
        ...     def decodes(self, channels):
        ...         return [[0]] + [[0, m] for m in range(1, channels.shape[1])]
        >>> antenna = nf.FullyDigital(rows=1, columns=1, frequency="28 GHz")
        >>> keys = {"channel": [[1], [3]], "power": 2, "noise": 1, "access": FirstIsHeardByAll()}
        >>> nf.Problem(antenna=antenna, **keys).solution([[1, 1]]).rates.round(2).tolist()
        [0.58, 3.32]
    """

    plugin_kind: ClassVar[str] = "access"
    common: ClassVar[int] = 0
    """How many beams carry a rate that their decoders divide among them."""
    is_one_message: ClassVar[bool] = False
    """Whether there are only the common beams, whose whole rate is each user's."""
    _is_linear: ClassVar[bool] = False

    def decodes(self, channels: Array) -> Sequence[Sequence[int]]:
        """Return the beams that each user decodes, given the estimated channels, (K, M, N)."""
        raise PluginError(f"{title(self)} must define decodes(channels)")

    def left_over(self) -> float:
        """Return the share of a decoded beam's power that still interferes."""
        return 0.0


@attrs.frozen(kw_only=True)
class Linear(Access, name="linear"):
    """Each user decodes its own beams, and takes the others for noise."""

    _is_linear: ClassVar[bool] = True

    def decodes(self, channels: Array) -> list[list[int]]:
        return [[m] for m in range(channels.shape[1])]


@attrs.frozen(kw_only=True)
class Multicast(Access, name="multicast"):
    """One beam with one message, which all users decode."""

    common: ClassVar[int] = 1
    is_one_message: ClassVar[bool] = True

    def decodes(self, channels: Array) -> list[list[int]]:
        return [[0]] * channels.shape[1]


@attrs.frozen(kw_only=True)
class Cancelling(Access):
    """Users take beams away that they have decoded."""

    residual: float = attrs.field(default=0.0, converter=fields.fraction)
    """The share of a cancelled beam's power that stays."""

    def left_over(self) -> float:
        return self.residual


@attrs.frozen(kw_only=True)
class RateSplitting(Cancelling, name="rsma"):
    """Rate-splitting multiple access: all users decode a common beam, and then their own."""

    common: ClassVar[int] = 1

    def decodes(self, channels: Array) -> list[list[int]]:
        return [[channels.shape[1], m] for m in range(channels.shape[1])]


@attrs.frozen(kw_only=True)
class NonOrthogonal(Cancelling, name="noma"):
    """NOMA: a user first decodes the weaker users of its group, the weakest first."""

    group: int | None = attrs.field(
        default=None, converter=optional(fields.count), validator=fields.at_most("users in a group")
    )
    """The most users in one group, which gathers the most alike channels; by default all."""

    def decodes(self, channels: Array) -> list[list[int]]:
        gram = np.abs(channels @ adjoint(channels)).sum(axis=0)
        gains, found = gram.diagonal(), dict[int, list[int]]()
        left = np.argsort(-gains, kind="stable")
        while left.size:  # the strongest who is left takes those most like itself
            alike = gram[left[0], left[1:]] / np.sqrt(gains[left[1:]] + 1e-300)
            taken = np.append(
                0, 1 + np.sort(np.argsort(-alike, kind="stable")[: (self.group or left.size) - 1])
            )
            order = left[taken][::-1].tolist()
            found |= {m: order[: n + 1] for n, m in enumerate(order)}
            left = np.delete(left, taken)
        return [found[m] for m in range(gains.size)]


def as_access(given: object) -> Access:
    """Build an access scheme from a name or a table."""
    return Access.create(given)


class Scheme:
    """An access scheme for one problem's M users, with B beams of data."""

    def __init__(self, access: Access, channels: Array, priorities: Array) -> None:
        self.access, self._priorities, users = access, priorities, priorities.size
        self.private = 0 if access.is_one_message else users
        self.beams = self.private + access.common
        self._lists = [[int(beam) for beam in own] for own in access.decodes(channels)]
        is_valid = len(self._lists) == users and all(
            len(set(own)) == len(own)
            and set(own) <= set(range(self.beams))
            and (m in own or not self.private)
            for m, own in enumerate(self._lists)
        )
        self._decoded = np.array([beam for own in self._lists for beam in own], dtype=int)
        if not is_valid or np.unique(self._decoded).size != self.beams:
            raise PluginError(
                f"{title(access)} must give each of {users} users a list of beams from 0 to "
                f"{self.beams - 1}, with its own among them, and leave no beam out"
            )
        self.may_share = np.array(
            [[b in own for own in self._lists] for b in range(self.private, self.beams)], bool
        ).reshape(-1, users)
        """Who decodes each common beam, (C, M)."""

    def decoding(self, beams: int) -> Decoding:
        """Return the steps among so many beams, of which the further ones only interfere."""
        wanted = self._decoded[:, None] == np.arange(beams)
        left, steps = (
            1.0 - wanted,
            [(m, own[:n]) for m, own in enumerate(self._lists) for n in range(len(own))],
        )
        for row, (_, done) in zip(left, steps, strict=True):
            row[done] = self.access.left_over()
        return Decoding(wanted, left, np.array([m for m, _ in steps]))

    @cached_property
    def usual_shares(self) -> Array:
        """Equal parts for the decoders of the highest priority, (C, M)."""
        ranks = np.where(self.may_share, self._priorities, -1)
        is_first = ranks == ranks.max(axis=1, keepdims=True)
        return np.asarray(is_first / is_first.sum(axis=1, keepdims=True))

    def checked(self, given: Any) -> Array:
        """Return shares, (C, M), from amounts of any sum."""
        shares = np.array(given, dtype=float)
        if shares.size != self.may_share.size or self.access.is_one_message:
            raise InputError(
                f"expected {self.may_share.size * bool(self.private)} for the {title(self.access)}",
                "shares",
            )
        shares = shares.reshape(self.may_share.shape)
        totals = shares.sum(axis=1, keepdims=True)
        if (
            not ((shares >= 0).all() and np.isfinite(totals).all() and totals.all())
            or shares[~self.may_share].any()
        ):
            raise InputError(
                "expected amounts of zero or more, for those who decode the beam", "shares"
            )
        return np.asarray(shares / totals)

    def credit(self, shares: Array | None) -> Array:
        """Return what each user gets of each beam's rate, (B, M)."""
        if not self.private:
            return np.asarray(1.0 * self.may_share)
        return np.vstack([np.eye(self.private), self.usual_shares if shares is None else shares])

    def limits(self, steps: Array, softness: float = 0.0) -> tuple[Array, Array]:
        """Return each beam's rate, (..., B), from the (..., D) steps', and its slopes, (..., B, D).

        A `softness`, as a share of the rates, rounds the kink of the least one off from below.
        """
        is_own = self._decoded == np.arange(self.beams)[:, None]
        each = np.where(is_own, steps[..., None, :], np.inf)
        least = each.min(axis=-1, keepdims=True)
        ratios = np.where(each > least, least / np.maximum(each, 1e-300), 1.0)
        if not softness:
            return least[..., 0], (ratios == 1) / (ratios == 1).sum(axis=-1, keepdims=True)
        total = (ratios ** (1 / softness)).sum(axis=-1, keepdims=True)
        return (least * total**-softness)[..., 0], (ratios * total**-softness) ** (1 / softness + 1)
