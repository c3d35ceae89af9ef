"""What a station's beams bring its users by any access, devices and surfaces, and the way back."""

from typing import NamedTuple

import numpy as np

from simnf.core.arrays import Array, adjoint
from simnf.links.access import Scheme
from simnf.links.amplifying import Amplifying
from simnf.links.decoding import Decoding
from simnf.links.emission import Devices
from simnf.links.link import State
from simnf.links.noise_terms import Given, usual_noise
from simnf.links.reception import Conditions
from simnf.links.signals import Amplitudes
from simnf.links.stage import Pull


class Air(NamedTuple):
    """All that a downlink has besides one beam for each stream, ideal devices and passive cells."""

    scheme: Scheme | None = None
    devices: Devices = Devices()
    surfaces: tuple[Amplifying, ...] = ()

    @property
    def is_plain(self) -> bool:
        """Whether it has nothing."""
        return not (self.scheme or self.devices.distort or self.surfaces)


class Backward(NamedTuple):
    """Gradients by D and by the shares, and the pull on the link."""

    by_digital: Array
    by_shares: Array
    by_received: Array
    pull: Pull


class Arrival:
    """D in √W on (K, J, N) rows, of which the first `user_rows` are the users'.

    `noise` is white, (K, M). With `samples`, (S, K, M·Q, N), the rates are means over those
    channels, which no setting changes. `softness` rounds off the least of a beam's rates.
    """

    def __init__(
        self,
        air: Air,
        state: State,
        digital: Array,
        rows: Array,
        user_rows: int,
        conditions: Conditions,
        noise: Array,
        samples: Array | None = None,
        softness: float = 0.0,
    ) -> None:
        self._air, self._state, self._digital, self._user_rows = air, state, digital, user_rows
        users, network = conditions.priorities.size, state.network
        self._emission = air.devices.emit(network, digital) if air.devices.distort else None
        self._sent = self._emission.signal.beams if self._emission else digital
        self._rows = rows if samples is None else np.hstack([rows, *samples])
        self._seen = self._rows if self._at_elements else network.effective(self._rows)
        self._own = slice(user_rows) if samples is None else slice(rows.shape[1], None)
        whole = self._seen @ self._sent
        self.received = whole[:, : rows.shape[1]]
        """What each row gets of each beam, (K, J, B)."""

        def by_user(values: Array) -> Array:  # as (K, S, M, Q, any)
            return values.reshape(len(values), -1, users, user_rows // users, values.shape[2])

        self._roots = [own.noise_root(state.settings)[:, :user_rows] for own in air.surfaces]
        covariances = [own @ adjoint(own) for own in map(by_user, self._roots)]
        self._heard_by = by_user(self._seen[:, self._own])
        if self._emission:
            self._leaked = by_user(self._seen[:, self._own] @ self._emission.signal.noise)
            covariances.append(self._leaked @ adjoint(self._heard_by) * (1 + conditions.evm))
        self._evm, self._given = conditions.evm, Given(sum(covariances, np.zeros(1)))
        terms = usual_noise(noise[:, None], conditions.evm) + (self._given,) * bool(covariances)
        scheme, beams = air.scheme, digital.shape[2]
        decoding = scheme.decoding(beams) if scheme else Decoding.linear(conditions.owners, users)
        self._heard = Amplitudes(by_user(whole[:, self._own]), decoding, terms)
        self.bits = self._heard.bits.mean(axis=1)
        """Each user's rate, (K, M). A beam that several decode has one over the whole band."""
        if scheme:
            self._rates, self._slopes = scheme.limits(self._heard.bits.mean(axis=0), softness)
            self._credit = scheme.credit(conditions.shares)
            self.bits = np.tile(self._rates.mean(axis=0) @ self._credit, (len(digital), 1))
        self._weights = network.radiate(digital) if air.surfaces else digital
        self.loads = np.array([own.load(state.settings, self._weights) for own in air.surfaces])
        """Each amplifying surface's output over its limit."""

    @property
    def _at_elements(self) -> bool:
        return self._emission is not None and self._emission.at_elements

    def stream_sinr(self, streams: int) -> Array:
        """Return each stream's SINR under linear access, (K, M, d)."""
        return np.asarray(self._heard.stream_sinr(streams)[:, 0])

    def back(self, by_bits: Array, by_received: Array, by_loads: Array) -> Backward:
        """Return the gradients, given those by `bits`, by `received` and by the `loads`."""
        state, scheme, (count, samples) = self._state, self._air.scheme, self._heard.bits.shape[:2]
        by_steps, by_shares = by_bits[:, None] / samples, np.zeros((0, 0))
        if scheme:
            by_rates = by_bits.sum(axis=0)
            by_steps = self._credit @ by_rates @ self._slopes / (count * samples)
            by_shares = np.outer(self._rates.mean(axis=0)[scheme.private :], by_rates)
        by_users = self._heard.slopes(by_steps + 0 * self._heard.bits)[0]
        by_whole, rows = (
            np.zeros((*self._seen.shape[:2], self._sent.shape[2]), complex),
            by_received.shape[1],
        )
        by_whole[:, :rows] = by_received
        by_whole[:, self._own] += by_users.reshape(count, -1, by_users.shape[-1])
        by_seen, by_digital = by_whole @ adjoint(self._sent), adjoint(self._seen) @ by_whole
        by_matrix: Array | None = None
        if self._emission:
            by_covariance, width = self._given.gradient * (1 + self._evm), self._seen.shape[2]
            by_seen[:, self._own] += (2 * by_covariance @ self._leaked).reshape(count, -1, width)
            by_noise = adjoint(self._seen[:, self._own]) @ (by_covariance @ self._heard_by).reshape(
                count, -1, width
            )
            by_digital, by_matrix = self._emission.back(by_digital, by_noise)
        direct = np.zeros(state.settings.size)
        for own, root, by_load in zip(self._air.surfaces, self._roots, by_loads, strict=True):
            by_root = (
                2
                * self._given.gradient.sum(axis=1)
                @ root.reshape(count, *self._heard_by.shape[2:4], -1)
            )
            direct[own.place], by_weights = own.back(
                state.settings, self._weights, by_root.reshape(root.shape), by_load
            )
            by_digital = by_digital + adjoint(state.network.effective(adjoint(by_weights)))
            by_matrix = by_weights @ adjoint(self._digital) + (
                0 if by_matrix is None else by_matrix
            )
        return Backward(
            by_digital, by_shares, by_whole[:, :rows], self._pull(by_seen, by_matrix, rows, direct)
        )

    def _pull(self, by_seen: Array, by_matrix: Array | None, rows: int, direct: Array) -> Pull:
        nothing, waves = np.zeros_like(self._digital), None
        left = np.zeros((*nothing.shape[:2], rows), dtype=complex)
        elements = None if by_matrix is None else adjoint(by_matrix)
        if self._at_elements:
            waves = adjoint(by_seen[:, :rows])
        else:
            left = adjoint(by_seen[:, :rows])
            if self._rows.shape[1] > rows:
                elements = adjoint(by_seen[:, rows:]) @ self._rows[:, rows:] + (
                    0 if elements is None else elements
                )
        if elements is not None:
            left = np.dstack(
                [
                    left,
                    np.broadcast_to(
                        np.eye(nothing.shape[1]), (*nothing.shape[:2], nothing.shape[1])
                    ),
                ]
            )
        return Pull(np.ascontiguousarray(left), nothing, nothing, elements, waves, direct)
