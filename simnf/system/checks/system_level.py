"""What traffic, link adaptation and sub-bands need of a scenario."""

from simnf.core.errors import InputError
from simnf.core.registry import title
from simnf.precoders.subbands import why_not_on_subbands
from simnf.system.setup import Setup


def check_system_level(scenario: Setup) -> None:
    """Raise `InputError` where bits cannot be counted, or the band cannot be divided."""
    if scenario.warmup >= scenario.slots:
        raise InputError(
            f"expected fewer than the {scenario.slots:,} slots, which include it", "warmup"
        )
    links, traffic = scenario.link_adaptation, scenario.traffic
    counting = [links] * (not links._is_ideal) + [traffic] * (not traffic._is_endless)
    for part in counting:
        for key in ("bandwidth", "slot_duration"):
            if not getattr(scenario, key):
                raise InputError(f"is needed, since the {title(part)} counts bits", key)
        if any(own._objective.min_rate is not None for own in scenario.stations):
            raise InputError(
                "cannot go with min_rate, which is a Shannon rate in every slot", part.plugin_kind
            )
    if not traffic._is_endless and scenario.slots == 1:
        raise InputError("is missing; files are served from the slot after their arrival", "slots")
    most = scenario.bandwidth * scenario.slot_duration
    if not links._is_ideal and not 1 <= scenario.slot_symbols <= most + 1e-6:
        raise InputError(
            f"expected 1 to {most:g}, the bandwidth times slot_duration", "slot_symbols"
        )
    if (subbands := scenario.scheduler._subbands) > scenario.subcarriers:
        raise InputError(
            f"expected at least one for each of the {subbands} sub-bands", "subcarriers"
        )
    for s, station in enumerate(scenario.stations if subbands > 1 else ()):
        is_shaped = scenario.system.reshapes[s] or scenario.users_are_tunable
        if reason := why_not_on_subbands(
            station.antenna,
            is_shaped,
            bool(scenario.system.points_read[s]) or station.digital != "full",
        ):
            raise InputError(reason, "scheduler.subbands")
