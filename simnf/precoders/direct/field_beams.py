"""Beams by what they deliver, for objectives that read points, or limit elements or panels.

The best beams lie in the span of the J rows: D = T⁻¹Fᴴ·(G + Δ)⁻¹·Z, scaled to the power in use.
A row whose loading Δ is small receives about Z, so nulls survive as the settings move. A point's
loading is the power that it receives: a few chains cannot give many loud rows exactly their Z, and
the error would otherwise fall on the users. Limits on parts of the array also need beams V outside
that span: D = V + T⁻¹Fᴴ·(G + Δ)⁻¹·(Z − F·V).
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping

import numpy as np

from simnf.antennas.base import circuit_of
from simnf.core.arrays import Array, adjoint, squared_size
from simnf.links.echoes import Echoes
from simnf.links.link import Link, State
from simnf.links.reception import Key, Reception, Slopes
from simnf.links.signals import Amplitudes, OneBeamEach
from simnf.links.stage import Pull
from simnf.precoders.direct import tuning
from simnf.precoders.direct.beams import Backward, Beamformer, Beams, flat_gradient
from simnf.precoders.direct.leakage import Leakage
from simnf.precoders.direct.reduced_objective import View
from simnf.precoders.problem import Problem

# From the gradient by D, to that by x's entries, and to what gives the `left`, `right` and
# `beams` of a `Pull`.
ToEntries = Callable[[Array], tuple[Array, Callable[[], tuple[Array, Array, Array]]]]
ToReceived = Callable[[Slopes], tuple[Array, Array | None]]
_NO_LOADS = np.zeros(0)


class DownlinkBeams(Beams):
    """Scores any D on the users' rows, the points' at their `places`, and then the leakage's."""

    def __init__(
        self, problem: Problem, link: Link, places: Mapping[Key, slice], leakage: Leakage | None
    ) -> None:
        self._problem, self._places = problem, places
        self._groups = circuit_of(problem.antenna).groups
        self.link = link.with_rows(leakage.rows / math.sqrt(leakage.share)) if leakage else link
        self.beams = problem.users * problem.streams + problem.objective.extra_beams
        self.conditions = problem.posed.conditions(self.beams)
        self.amplitude, self._unit = math.sqrt(problem.snr), math.sqrt(self.conditions.noise)
        self._users, self._leaks = problem.users * problem.antennas, link.channels.shape[1]
        self._by_received: Array = np.zeros(0)
        self._noise = np.ones((problem.subcarriers, problem.users))
        self._harms = np.zeros((0, problem.users, self.beams))
        if leakage:  # a CSI error hears the others' beams; a user pays for its own leaks
            users, owners = np.arange(problem.users)[:, None], self.conditions.owners
            rows = leakage.owners[:, None, None]
            self._harms = np.where(
                rows < 0, (owners == users) | (owners < 0), (rows == users) & (owners != users)
            )

    @abstractmethod
    def _digital(self, state: State, entries: Array) -> tuple[Array, ToEntries]:
        """Return D, (K, R, B), at any power, and the way back."""

    @abstractmethod
    def of_digital(self, state: State, digital: Array, share: float) -> Array:
        """Return x for D, (K, R, B), which uses that share of unit power."""

    def _heard(self, state: State, received: Array, share: float) -> tuple[Reception, ToReceived]:
        """Return the reception of what the rows get, (K, J, B), and the way back to that."""
        problem, leaked, noise = self._problem, received[:, self._leaks :], self._noise
        if leaked.size:
            leaks = np.einsum("klb,lmb->km", squared_size(leaked), self._harms)
            noise = 1 + (1 + problem.evm) * leaks
        heard: Amplitudes | OneBeamEach
        if problem.antennas == 1:
            heard = OneBeamEach(received, noise, float(problem.evm))
        else:
            own, owners = received[:, : self._users], self.conditions.owners
            heard = Amplitudes.of_beams(own, owners, problem.users, noise, problem.evm)
        amplitudes = {key: received[:, rows] * self._unit for key, rows in self._places.items()}

        echoes = Echoes(state.channels, self._places, self.conditions)

        def backward(slopes: Slopes) -> tuple[Array, Array | None]:
            by_amplitudes, waves = echoes.back(slopes)
            by_users, by_noise = heard.slopes(slopes.bits)
            by_received = np.zeros(received.shape, dtype=complex)
            by_users = by_users.reshape(len(received), -1, self.beams)
            by_received[:, : self._users] = by_users[:, : self._users]
            for key, slope in by_amplitudes.items():
                by_received[:, self._places[key]] = slope * self._unit
            if leaked.size:
                tolls = np.einsum("km,lmb->klb", by_noise, self._harms)
                by_received[:, self._leaks :] = 2 * (1 + problem.evm) * tolls * leaked
            self._by_received = by_received
            return by_received, waves

        return echoes.reception(heard.bits, share * problem.power, amplitudes), backward

    def at(self, state: State, x: Array) -> Beamformer:
        problem, network, groups = self._problem, state.network, self._groups
        (entries, (share,)), effective = self.unpacked(x), state.effective * self.amplitude
        digital, to_entries = self._digital(state, entries)
        values, charged = network.shares(digital)
        used = float(np.vdot(values, charged).real) + 1e-300
        factor = math.sqrt(share / used)
        received = effective @ digital * factor
        loads = _NO_LOADS if groups is None else groups.loads(values, charged) * factor**2
        reception, to_received = self._heard(state, received, share)

        def gradient(slopes: Slopes, by_loads: Array) -> Backward:
            by_received, waves = to_received(slopes)
            radial = np.vdot(by_received, received).real + 2 * by_loads @ loads
            prices = -radial / used
            if groups is not None:
                prices = prices + (2 * factor**2 * by_loads / groups.shares)[groups.members, None]
            by_values, by_received = prices * charged, by_received * factor
            elements = None if network.supply is not None else adjoint(by_values)
            by_digital = by_values if elements is None else adjoint(network.effective(elements))
            by_entries, onward = to_entries(by_digital + adjoint(effective) @ by_received)

            def pull() -> Pull:
                left, right, beams = onward()
                left = (left + digital @ adjoint(by_received)) * self.amplitude
                if elements is not None:
                    left = np.concatenate([left, digital], axis=2)
                return Pull(left, right, beams, elements, waves)

            by_share = radial / 2 + slopes.power * share * problem.power
            return Backward(flat_gradient(by_entries, by_share), pull)

        scale = factor * math.sqrt(problem.power)
        return Beamformer(reception, loads, gradient, lambda: digital * scale)

    def _in_use(self, state: State, x: Array) -> tuple[Array, float]:
        """Return D at its share of unit power, and that share."""
        entries, (share,) = self.unpacked(x)
        digital, _ = self._digital(state, entries)
        used = state.network.power_per_beam(digital).sum()
        return digital * math.sqrt(share / (used or 1)), share


class FieldBeams(DownlinkBeams):
    """x holds Z, (K, J, B), and under limits on elements or panels V, (K, R, B)."""

    _view: View | None = None
    _floors: Array = np.zeros((0, 0, 1))
    _at_points: Array | float = 0.0

    @property
    def _leaves_span(self) -> bool:
        """Whether beams may gain by a part that no row hears."""
        return self._groups is not None

    def loading(self, state: State) -> Array:
        self._span(state)
        return self._floors

    def view(self, state: State) -> View:
        return self._span(state)[0]

    def _span(self, state: State) -> tuple[View, Array]:
        """Return the view and (G + Δ)⁻¹, once for each state."""
        if self._view is None or state is not self._view.state:
            self._view = view = View.of(state, self.amplitude)
            if not self._floors.size:  # the noise, or a weak row's own level
                levels = np.diagonal(view.grams, 0, 1, 2).real / (len(view.grams) * self.beams)
                floors = np.clip(levels, 1e-9 * min(levels.max(), 1) + 1e-100, 1)
                floors = np.maximum(floors * self._quiet(levels.shape[1]), self._at_points)
                self._floors = (floors + 1e-13 * levels)[..., None]
                self._loading = self._floors * np.eye(levels.shape[1])
            self._inverse = np.linalg.inv(view.grams + self._loading)
        return self._view, self._inverse

    def _quiet(self, rows: int) -> Array:
        """Return how far below the noise each row must be kept, (J,), so that its null lasts."""
        shares = np.ones(rows)
        for limit in self._problem.objective.keep_below:
            place = self._places["field", limit.points]
            shares[place] = np.minimum(shares[place], limit.power / self._problem.noise)
        return shares

    def _digital(self, state: State, entries: Array) -> tuple[Array, ToEntries]:
        (_, effective, _, matched, _), inverse = self._span(state)
        entries = entries.reshape(len(effective), -1, self.beams)
        wanted, outside = entries[:, : inverse.shape[1]], entries[:, inverse.shape[1] :]
        mixing = inverse @ (wanted - effective @ outside if outside.size else wanted)
        inside = matched @ mixing
        digital = inside + outside if outside.size else inside

        def to_entries(by_digital: Array) -> tuple[Array, Callable[[], tuple[Array, Array, Array]]]:
            by_wanted = inverse @ (adjoint(matched) @ by_digital)
            by_outside = by_digital - adjoint(effective) @ by_wanted

            def onward() -> tuple[Array, Array, Array]:
                spread = state.network.matched_beams(adjoint(by_outside))
                left = spread @ adjoint(mixing) - digital @ adjoint(by_wanted)
                return left, np.dstack([inside, spread]), np.dstack([spread, inside])

            return np.hstack([by_wanted, by_outside]) if outside.size else by_wanted, onward

        return digital, to_entries

    def of_digital(self, state: State, digital: Array, share: float) -> Array:
        """Return x for D, (K, R, B), which uses that share of unit power."""
        _, effective, _, _, grams = self.view(state)
        received = effective @ digital
        if self._leaves_span:
            return self.packed(np.hstack([received, digital]), share)
        floors = self._floors
        mixing = np.linalg.solve(
            grams + (1e-6 * floors + 1e-14 * grams.real) * np.eye(grams.shape[1]), received
        )
        return self.packed(received + floors * mixing, share)

    def aimed(self, state: State, aims: Array, heeded: Array) -> Array:
        """Return x for beams that each give their rows in (K, J, B) `aims` a share of the power.

        A beam spares the other rows that are `heeded`, (J,).
        """
        (_, _, _, matched, grams), _ = self._span(state)
        loose = np.diagonal(grams, 0, 1, 2).real[..., None] * np.diag(~heeded) / tuning.FAINT
        loading = self._loading
        if heeded.sum() <= self.link.chains:  # at low SNR, secrecy starts above zero only in a null
            loading = np.minimum(loading, tuning.FAINT**3 * np.abs(grams) + 1e-100)
        inverse = np.linalg.inv(grams + loading + loose)
        costs = np.diagonal(inverse, axis1=1, axis2=2).real[..., None]
        digital = matched @ (inverse @ (aims / np.sqrt(np.maximum(costs, 1e-300))))
        used = state.network.power_per_beam(digital).sum()
        return self.of_digital(state, digital / math.sqrt(used or 1), 1.0)

    def renewed(self, state: State, x: Array) -> tuple[Array, Array]:
        digital, share = self._in_use(state, x)
        powers = squared_size(state.effective @ digital * self.amplitude).sum(axis=2)
        powers[:, : self._users] = powers[:, self._leaks :] = 0
        self._view, self._floors, self._at_points = None, self._floors[:0], powers
        x = self.of_digital(state, digital, share)
        entries = self.unpacked(x)[0].reshape(len(digital), -1, self.beams)
        rows = self._floors.shape[1]
        steps = np.sqrt(self._floors + squared_size(entries[:, :rows]))
        # What a point gets may need to be nulled, or may only cost power: the last slopes tell.
        points = slice(self._users, self._leaks)
        costs = np.diagonal(self._span(state)[1], 0, 1, 2).real
        bends = (
            np.abs(self._by_received[:, points]) / (2 * steps[:, points])
            + costs[:, points, None] / share
        )
        steps[:, points] = 1 / np.sqrt(bends + 1e-300)
        # A user's interference may change by as much as all that it hears, unless that costs rate.
        heard, users = squared_size(entries[:, : self._users]), slice(self._users)
        whole = self._floors[:, users] + heard.sum(axis=2, keepdims=True)
        rest = np.maximum(steps[:, users] ** 2, whole - heard.max(axis=2, keepdims=True))
        tolls = np.abs(self._by_received[:, users]) / np.sqrt(4 * heard + 1e-200)
        steps[:, users] = (np.minimum(tolls, 1 / rest) + 2 / whole) ** -0.5
        if self._leaves_span:
            sizes = np.linalg.norm(digital, axis=1, keepdims=True)
            steps = np.hstack([steps, np.broadcast_to(sizes, digital.shape)])
        return x, steps.ravel()


class GramBeams(FieldBeams):
    """`FieldBeams` without limits on parts, evaluated on G alone, which is far quicker.

    With E = (G + Δ)⁻¹ and M = E·Z, the rows get Y = G·M = Z − Δ·M, at the power Re tr(Mᴴ·Y).
    """

    _factors: tuple[View, Array, Array] | None = None

    def _field(self, view: View, mixing: Array) -> Array:
        """Return G·M by way of the beams: a singular G's rounding would pass for power."""
        if self.link.is_tunable:
            return np.asarray(view.effective @ (view.matched @ mixing))
        if self._factors is None or self._factors[0] is not view:  # J beams span all that is heard
            basis = np.linalg.qr(adjoint(view.effective))[0]
            self._factors = view, view.effective @ basis, adjoint(basis) @ view.matched
        return np.asarray(self._factors[1] @ (self._factors[2] @ mixing))

    def at(self, state: State, x: Array) -> Beamformer:
        (view, inverse), power, floors = self._span(state), self._problem.power, self._floors
        wanted, share = x[:-1].view(complex).reshape(len(inverse), -1, self.beams), math.exp(x[-1])
        mixing = inverse @ wanted
        field = self._field(view, mixing)
        used = max(float(np.vdot(mixing, field).real), 1e-300)
        factor = math.sqrt(share / used)
        received = field * factor
        reception, to_received = self._heard(state, received, share)

        def gradient(slopes: Slopes, _: Array) -> Backward:
            by_received, waves = to_received(slopes)
            radial = float(np.vdot(by_received, received).real)
            by_field = by_received * factor
            inner = inverse @ (field * (-radial / used) - floors * by_field)

            def by_grams() -> Array:
                half = mixing @ adjoint(mixing * (-radial / (4 * used)) - inner / 2)
                return np.asarray(half + adjoint(half))

            by_x = flat_gradient(by_field + inner, radial / 2 + slopes.power * share * power)
            return Backward(
                by_x,
                lambda: view.pull(by_grams(), self.amplitude)._replace(waves=waves),
                by_grams if waves is None else None,
            )

        def digital() -> Array:
            beams = view.matched @ mixing
            cost = state.network.power_per_beam(beams).sum()
            return np.asarray(beams * math.sqrt(share * power / (cost or 1)))

        return Beamformer(reception, _NO_LOADS, gradient, digital)


class DiagonalBeams(DownlinkBeams):
    """Chain b carries beam b alone. x holds their amplitudes, (K, B)."""

    def _digital(self, state: State, entries: Array) -> tuple[Array, ToEntries]:
        mask = np.eye(self.link.chains, self.beams)
        digital = entries.reshape(-1, 1, self.beams) * mask

        def onward() -> tuple[Array, Array, Array]:
            return np.zeros_like(adjoint(state.effective)), 0 * digital, 0 * digital

        return digital, lambda by_digital: ((by_digital * mask).sum(axis=1), onward)

    def of_digital(self, state: State, digital: Array, share: float) -> Array:
        """Return x for the diagonal of D, (K, R, B)."""
        return self.packed(np.diagonal(digital, axis1=1, axis2=2), share)

    def renewed(self, state: State, x: Array) -> tuple[Array, Array]:
        x = self.of_digital(state, *self._in_use(state, x))
        return x, np.abs(self.unpacked(x)[0])
