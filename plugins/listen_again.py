"""An estimator plugin: search at random, and then listen again where the user seems to be."""

import attrs

import simnf as nf


@attrs.frozen(kw_only=True)
class ListenAgain(nf.Estimator, name="listen-again"):
    """One path: half of the symbols search at random, and each of the rest is focused near it."""

    nearest: float = nf.quantity("length", default="0.04 dF")

    def estimate(self, sounder):
        grid = nf.Dictionary.polar(sounder.antenna, sounder.frequencies, nearest=self.nearest)
        sounder.measure(sounder.random_settings((sounder.symbols + 1) // 2))
        source = grid.strongest(sounder.measurements())
        while sounder.left:
            around = source + grid.steps * sounder.rng.normal(size=(sounder.antenna.rf_chains, 3))
            sounder.measure(sounder.focused_settings(grid.waves(around)))
        heard = sounder.measurements()
        return grid.belief(heard, grid.refine(heard, grid.strongest(heard)), sounder.rng)
