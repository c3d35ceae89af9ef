"""The check of a channel."""

import numpy as np

from simnf.antennas import Antenna, FullyDigital
from simnf.channels import Channel, Hop
from simnf.channels.base import traits_of
from simnf.channels.receivers import Receivers
from simnf.core.arrays import Array
from simnf.core.registry import title
from simnf.testing.cases import (
    FREQUENCY,
    check_reaches_workers,
    require,
    users_before,
)


def check_channel(channel: Channel | str, antenna: Antenna | None = None) -> None:
    """Check that a channel is finite and repeatable, and that its methods agree.

    A model must also treat each user alone, or a larger count would change the others' channels.
    """
    antenna = antenna or FullyDigital(length=0.02, frequency=FREQUENCY)
    channel = Channel.create(channel)._fitted(antenna)
    check_reaches_workers(channel)
    points = users_before(antenna, channel.users or 4)
    band = antenna.frequency * np.array([1, 1.05])
    model = channel.for_hop(Hop(seed=1))
    try:
        found = model.matrices(antenna, points, band)
    except Exception as error:
        raise AssertionError(f"{title(channel)}: fails: {error}") from error

    def agrees(one: Array, other: Array) -> bool:
        return bool(np.linalg.norm(one - other) <= 1e-9 * np.linalg.norm(one))

    again = channel.for_hop(Hop(seed=1)).matrices(antenna, points, band)
    require(agrees(found, again), channel, "is not repeatable; take randomness from the hop")
    require(found.shape[1:] == (len(points), antenna.elements), channel, "has the wrong shape")
    if channel.users is not None:
        return
    require(agrees(found[0], model.matrix(antenna, points)), channel, "must default to the carrier")
    alone = model.matrix(antenna, points[:2], antenna.frequency)
    require(agrees(found[0, :2], alone), channel, "a user's channel depends on the other users")
    weights = found[0].conj().T
    received, gains = model.field(antenna, points, weights, antenna.frequency)
    consistent = agrees(found[0] @ weights, received) and agrees(received.diagonal().real, gains)
    require(consistent, channel, "field() disagrees with matrix()")
    if traits_of(channel).changes_each_slot:  # so it knows its hop, and can know its receivers too
        users = Receivers.isotropic(points, "users")
        whole = model.reaching(antenna, users, band)
        last = model.reaching(antenna, users.of_users(np.array([3])), band)
        advice = "override arrays(), and draw from hop.generators(receivers)"
        require(agrees(whole[:, 3:], last), channel, f"a user's draws follow its row; {advice}")
