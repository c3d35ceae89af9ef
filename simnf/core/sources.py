"""A digest of the code that computes results, which can change without a new version number."""

import hashlib
import re
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
# All else in the package counts as numerical code, so that a new part can never be missed.
_NOT_NUMERICAL = {"__init__", "__main__", "cli", "config", "plots", "report", "study", "testing"}
_OWN_IMPORT = re.compile(rb"\nfrom simnf\S* import (\([^)]*\)|.*)(?=\n)")  # ^ would be slow


@cache
def own_digest() -> str:
    """Return the digest of simnf as it was when this process first asked."""
    return numerical_digest(PACKAGE)


def numerical_digest(package: Path) -> str:
    """Return a digest of the numerical modules in a package's folder, whatever their places."""
    digests = []
    for path in package.rglob("*.py"):
        names = path.relative_to(package).with_suffix("").parts
        # An editor's copies, such as those in .ipynb_checkpoints, are no modules.
        if names[0] not in _NOT_NUMERICAL and all(map(str.isidentifier, names)):
            code = _OWN_IMPORT.sub(b"", b"\n" + path.read_bytes().replace(b"\r\n", b"\n"))
            digests.append(hashlib.sha256(code).digest())
    return hashlib.sha256(b"".join(sorted(digests))).hexdigest()[:8]
