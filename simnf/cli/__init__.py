"""The command line."""

from simnf.cli.commands import main

__all__ = ["main"]
