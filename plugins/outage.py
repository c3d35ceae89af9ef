"""An observer plugin: who falls below a target rate."""

import attrs

import simnf as nf


@attrs.frozen(kw_only=True)
class Outage(nf.Observer, name="outage"):
    """Mark the users below a target rate, and give their share in the summary."""

    target: float = 1.0
    """In bit/s/Hz."""

    def on_drop(self, drop):
        below = drop.rates < self.target
        drop.add_user_column("in_outage", below)
        drop.add_metric("outage", below.mean())
