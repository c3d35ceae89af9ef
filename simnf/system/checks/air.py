"""What access schemes, devices and active surfaces do not go with."""

import numpy as np

from simnf.analog.consumption import PowerModel
from simnf.core.errors import InputError, under_key
from simnf.core.registry import title
from simnf.links.emission import Devices
from simnf.objectives.calls import answer, example
from simnf.system.setup import Setup
from simnf.system.station import BaseStation
from simnf.system.wiring import station_key


def check_air(scenario: Setup) -> None:
    """Raise `InputError` for the first such pair."""
    for index, station in enumerate(scenario.stations):
        with under_key(station_key(index, len(scenario.stations))):
            if not station.access._is_linear:
                _check_access(scenario, station)
            for key in (key for key in ("converters", "amplifier") if getattr(station, key)):
                devices = Devices.of(station.antenna, 1.0, station.converters, station.amplifier)
                devices.check(station.antenna, scenario.subcarriers, key)
                _refuse(key, _for_users_alone(scenario))
            is_coupled = station.calibration and station.antenna.budget == "coupled"
            has_echoes = station.calibration and any(
                kind == "slopes" for kind, _ in scenario.system.points_read[index]
            )
            _refuse(
                "calibration",
                {
                    "coupled elements, whose power it would change": is_coupled,
                    "sensing, whose bound takes the array as known": has_echoes,
                },
            )
    for hops in (own for own in scenario.system.hops if own.surface.output_limit() is not None):
        surface, stations = hops.surface, scenario.stations
        theta = surface.response(surface.start_settings(), stations[0].antenna.frequency)
        reasons = {
            "cells that transmit, or pass waves to each other": surface.transmits
            or np.ndim(theta) > 1,
            "the uplink": scenario.direction == "uplink",
            "elements that move, or users' analog networks": scenario.users_are_tunable
            or any(own.antenna.moves for own in stations),
            "pilots, whose model lacks its noise": any(
                not scenario.system.takes_no_symbols(own) for own in stations
            ),
            'the objective "energy-efficiency"; use the observer': any(
                isinstance(own._objective, PowerModel) for own in stations
            ),
        }
        _refuse(f"surfaces.{hops.index}", reasons | _for_users_alone(scenario))


def _refuse(key: str, reasons: dict[str, object]) -> None:
    for what in (what for what, holds in reasons.items() if holds):
        raise InputError(f"cannot go with {what}", key)


def _for_users_alone(scenario: Setup) -> dict[str, object]:
    return {
        "an objective that reads points, where its noise is not modelled": any(
            scenario.system.points_read
        ),
        'digital = "diagonal"': any(own.digital != "full" for own in scenario.stations),
    }


def _check_access(scenario: Setup, station: BaseStation) -> None:
    objective, sizes = station._objective, {name: own.size for name, own in scenario.points.items()}
    answer(
        objective,
        "figure",
        probe := example(scenario.placement.size, 1, objective.extra_beams, sizes),
    )
    links, traffic = scenario.link_adaptation, scenario.traffic
    reasons = {
        "several streams for a user; set users.streams = 1": scenario.streams > 1,
        'digital = "diagonal"': station.digital != "full",
        f"the {title(links)}, which has one block for each user": not links._is_ideal,
        f"the {title(traffic)}, since users share a beam's data": not traffic._is_endless,
        "sub-bands, since a beam has one rate over the band": scenario.scheduler._subbands > 1,
        f"the {title(objective)}, which takes each beam for one user's": any(
            key[0] == "overheard" for key in probe._read
        ),
    }
    _refuse("access", dict(reasons))
