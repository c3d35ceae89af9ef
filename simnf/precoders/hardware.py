"""The hardware that published algorithms are for, told by what an antenna has."""

from simnf.antennas import Antenna


def has_microstrips(antenna: Antenna) -> bool:
    """Tell whether each row is a waveguide with a `guided_wave`, as in a DMA."""
    return hasattr(antenna, "guided_wave")


def has_a_phase_for_each_connection(antenna: Antenna) -> bool:
    """Tell whether every chain reaches every element through a phase shifter of its own."""
    is_full = antenna.settings_shape == (antenna.elements, antenna.rf_chains)
    is_each = antenna.components().get("phase_shifters") and not antenna.controls.choices.any()
    return is_full and antenna.feeds() is None and bool(is_each)
