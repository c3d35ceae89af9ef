"""simnf: a system-level simulator for near-field multi-user MIMO.

The names here are the public interface. Each is imported when it is first used, so that
`import simnf` stays quick. The examples begin with `import simnf as nf` and `import numpy as np`.
"""

import lazy_loader

from simnf.core.drawing import DRAWINGS
from simnf.core.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

DRAWINGS.update(
    antenna="simnf.report.apertures:elements_of",
    solution="simnf.report.focus:focus_map",
    layout="simnf.report.planes:layout",
)
