"""Any denoiser as the prior. Here scikit-image's total variation, on 24 views of one slice."""

import gensart
import numpy as np
from numpy.typing import NDArray
from skimage.restoration import denoise_tv_chambolle

Floats = NDArray[np.float32]

size, angles = (128, 128, 1), np.arange(24) * 7.5
phantom = gensart.Phantom.shepp_logan(size)
truth, scan = phantom.sample(size), phantom.project(gensart.Geometry.orbit(angles, (1, 128)))


def denoise(volume: Floats, size: float) -> Floats:
    # The weight is in the unit of the volume's values.
    smooth: Floats = denoise_tv_chambolle(volume[0], weight=0.01 * size)
    return smooth


def error(volume: Floats) -> float:
    return float(np.linalg.norm(volume - truth) / np.linalg.norm(truth))


plain = error(gensart.reconstruct(scan, angles=angles, min=0, passes=20))
own = error(gensart.reconstruct(scan, angles=angles, min=0, passes=20, prior=denoise))
print(f"error without the prior {plain:.3f}, and with it {own:.3f}")
assert own <= 0.85 * plain
