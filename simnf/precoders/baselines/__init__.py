"""Textbook precoders. Importing them registers their names."""

from simnf.precoders.baselines import (  # noqa: F401
    block_diagonal,
    fractional_programming,
    hybrid_fits,
    linear,
    particle_swarm,
    random_settings,
    silent,
    wmmse,
)
