"""Arrays as the native module takes them."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float32]


def real(values: ArrayLike, name: str) -> Floats:
    """Return the values as a contiguous float32 array, which is not a copy if they were one."""
    array = (
        np.ma.filled(values.astype(np.float32), np.nan) if isinstance(values, np.ma.MaskedArray) else np.asarray(values)
    )
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, but its type is {array.dtype}")
    return np.require(array, np.float32, ["C", "A"])


class Array:
    """The memory of an array of up to three axes."""

    def __init__(self, values: ArrayLike, name: str) -> None:
        array = real(values, name)
        if not 1 <= array.ndim <= 3 or array.size == 0:
            raise ValueError(f"{name} must have two or three axes and hold data, but its shape is {array.shape}")
        self.shape = (1,) * (3 - array.ndim) + array.shape
        self.is_image = array.ndim < 3
        self.memory = array.reshape(-1).view(np.uint8).data.toreadonly()
