"""Fast iterative tomographic reconstruction on any CPU.

Scans are indexed ``[view, row, column]`` and volumes ``[z, y, x]``. Angles are in degrees and lengths in mm.

>>> volume = gensart.reconstruct("scan.h5", fidelity="huber")
"""

from ._day import Comparison, compare, info, reconstruct_many
from ._findings import Finding, ScanWarning
from ._geometry import Geometry, Phantom, Projector
from ._keywords import Settings
from ._native import VERSION as __version__
from ._report import Report
from ._scans import Scan, find_center, read_scan, reconstruct

__all__ = [
    "Comparison",
    "Finding",
    "Geometry",
    "Phantom",
    "Projector",
    "Report",
    "Scan",
    "ScanWarning",
    "Settings",
    "__version__",
    "compare",
    "find_center",
    "info",
    "read_scan",
    "reconstruct",
    "reconstruct_many",
]
