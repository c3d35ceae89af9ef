"""The warnings that the terminal and the page list."""

import numpy as np

from simnf.results import Results
from simnf.results.notes import given_warnings


def cautions(results: Results) -> list[str]:
    """Return the stored warnings, and say where nobody gets any rate."""
    silent: dict[str, list[int]] = {}
    for row, digest in enumerate(results.findings.digests):
        if results.findings.sending[row] and digest.means.get("sum_rate", (1,))[0] == 0:
            cause = ", and the users are behind the array" * _are_behind(results, row)
            silent.setdefault(f"nobody gets any rate{cause}", []).append(row)
    return list(
        (results.findings.cautions | given_warnings(results.findings.digests, silent)).values()
    )


def _are_behind(results: Results, row: int) -> bool:
    antennas = [station["antenna"] for station in results.scenarios[row]["stations"]]
    return not any("panels" in antenna for antenna in antennas) and all(
        ((np.transpose([users[a] for a in "xyz"]) - own["position"]) @ own["facing"] <= 0).all()
        for _, _, users in results.findings.store.outcomes(results.findings.cases[row])
        for own in antennas
    )
