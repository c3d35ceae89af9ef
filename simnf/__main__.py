"""`python -m simnf`."""

from simnf.cli import main

main()
