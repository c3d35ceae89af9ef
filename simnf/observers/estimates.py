"""How well the stations know their channels."""

from simnf.observers.base import Observer


class Estimates(Observer):
    """The `nmse` of each user whose station's knowledge is not perfect."""
