"""A data term in NumPy. Here Huber's, which must give what the built-in one gives."""

import gensart
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
NU = 2.0


def huber(p: Floats, data: Floats, tau: Floats) -> Floats:
    """The proximal map of s = r² up to |r| = NU, and 2 NU |r| − NU² beyond, where r = q − data."""
    pull: Floats = np.clip((data - p) / (1 + 2 * tau), -NU, NU)
    return p + 2 * tau * pull


angles = np.arange(180)
scan = gensart.Phantom.ellipsoids((128, 128, 16)).project(gensart.Geometry.orbit(angles, (16, 128)))
scan.ravel()[::211] -= 60  # zingers

built_in, settings = gensart.reconstruct(scan, angles=angles, fidelity="huber", nu=NU, return_settings=True)
own = gensart.reconstruct(scan, angles=angles, fidelity=huber, alpha=settings["alpha"])
distance = np.linalg.norm(own - built_in) / np.linalg.norm(built_in)
print(f"the two volumes differ by {distance:.1e}")
assert distance < 1e-4
