"""The idealisations that a scenario's figures rest on, for the reader of its results."""

from collections.abc import Iterator, Sequence

from simnf.core.fields import LeftOut
from simnf.precoders.bound import bounds_channel
from simnf.system.checks.parts import parts_of
from simnf.system.directions import direction_of
from simnf.system.setup import Setup


def assumptions(scenarios: Sequence[Setup]) -> dict[str, list[int]]:
    """Return each assumption with the indices of the scenarios that make it."""
    found: dict[str, list[int]] = {}
    for index, scenario in enumerate(scenarios):
        for text in dict.fromkeys(_notes(scenario)):
            found.setdefault(text, []).append(index)
    return found


def _notes(scenario: Setup) -> Iterator[str]:
    direction = direction_of(scenario)
    for index, station in enumerate(scenario.stations):
        yield from direction.report_notes(index)
        if (
            station.precoder.sends
            and scenario.system.reshapes[index]
            and bounds_channel(station.antenna)
        ):
            moves = station.antenna.moves or scenario.user_elements_move
            chosen = "positions" if moves else "settings of the surfaces"
            yield f"The capacity is that of the channel at the chosen {chosen}"
        if scenario.system.points_read[index] and not station.knowledge.is_geometric:
            yield "The station knows where the named points are, whatever its CSI of the users"
        if (
            scenario.system.user_chains < scenario.user_antennas
            and not station.knowledge.is_geometric
        ):
            yield "Each of a user's elements is sounded by itself, though they share RF chains"
    for antenna in scenario.system.tuned_at_users:
        yield from direction.user_notes(antenna)
    is_chosen = not isinstance(scenario.subcarriers, LeftOut)
    if (
        is_chosen
        and scenario.bandwidth
        and scenario.subcarriers == 1
        and scenario.system.has_settings
    ):
        yield "One subcarrier stands for the whole band, so nothing is lost off the carrier"
    for _, part, station in parts_of(scenario):
        yield from part.report_notes(scenario, station)
