"""A user's own prior and data term."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array, Floats, real

Prior = Callable[[Floats, float], ArrayLike]
ProximalMap = Callable[[Floats, Floats, Floats], ArrayLike]


def shaped(answer: ArrayLike | None, shape: tuple[int, ...], name: str) -> Floats:
    """Return a function's answer. Axes of length 1 may be missing from it."""
    if answer is None:
        raise TypeError(f"{name} returned None; return the new array")
    values = real(answer, f"what {name} returns")
    if values.shape not in (shape, tuple(side for side in shape if side != 1)):
        raise ValueError(f"{name} returned the shape {values.shape}; return the shape that it got, {shape}")
    return values.reshape(shape)


class Guard:
    """Stands between the solver's threads and a user's functions, and keeps the first exception for the caller."""

    def __init__(self) -> None:
        self.raised: BaseException | None = None

    def check(self) -> None:
        if self.raised is not None:
            # The solver's own error is only a result of this one.
            raise self.raised from self.raised.__cause__

    def call(self, function: Callable[[], Floats]) -> Array | None:
        if self.raised is None:
            try:
                return Array(function(), "the result")
            except BaseException as error:
                self.raised = self.raised or error
        return None

    def prior(self, prior: Prior) -> Callable[[Floats, float], Array | None]:
        if not callable(prior):
            raise TypeError(f"prior must be a function (volume, size), but is {prior!r}; give tv= for total variation")

        def step(volume: Floats, size: float) -> Floats:
            after = shaped(prior(volume, size), volume.shape, "the prior")
            if not np.isfinite(after).all():
                raise ValueError("the prior returned NaN or infinity; check it on a volume with zeros and flat parts")
            return after

        return lambda volume, size: self.call(lambda: step(volume, size))

    def term(self, prox: ProximalMap) -> Callable[[Floats, Floats, Floats], Array | None]:
        def step(p: Floats, data: Floats, tau: Floats) -> Floats:
            used = tau > 0
            nearest = shaped(prox(p, data, tau), p.shape, "the fidelity")
            if (used & ~np.isfinite(nearest)).any():
                raise ValueError("the fidelity returned NaN or infinity; return a finite value wherever tau > 0")
            return nearest

        return lambda p, data, tau: self.call(lambda: step(p, data, tau))
