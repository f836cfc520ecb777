"""The projector as a differentiable PyTorch function. Only this module imports ``torch``.

>>> from gensart.torch import forward
>>> loss = (forward(projector, volume) - scan).square().sum()
>>> loss.backward()
"""

from typing import Any

import numpy as np
import torch

from ._geometry import Projector

__all__ = ["adjoint", "forward"]


class Linear(torch.autograd.Function):  # type: ignore[misc]
    """The projection or its adjoint. Each is the other's derivative, so derivatives of any order exist."""

    @staticmethod
    def forward(context: Any, values: torch.Tensor, projector: Projector, is_adjoint: bool) -> torch.Tensor:
        context.projector, context.is_adjoint = projector, is_adjoint
        taken, given = (projector.volume_shape, projector.scan_shape)[:: -1 if is_adjoint else 1]
        if values.shape[-3:] != taken or not values.is_floating_point():
            found = f"{values.dtype} of the shape {tuple(values.shape)}"
            raise ValueError(f"the tensor holds {found}; give floats whose last axes are {taken}")
        arrays = values.detach().to("cpu", torch.float32).numpy()
        results = np.zeros(arrays.shape[:-3] + given, np.float32)
        for index in np.ndindex(arrays.shape[:-3]):
            (projector.adjoint if is_adjoint else projector.forward)(arrays[index], results[index])
        return torch.from_numpy(results).to(values.device, values.dtype)

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> tuple[torch.Tensor, None, None]:
        return Linear.apply(gradient, context.projector, not context.is_adjoint), None, None


def forward(projector: Projector, volume: torch.Tensor) -> torch.Tensor:
    """Return the scans ``[..., view, row, column]`` of volumes ``[..., z, y, x]``, from the CPU in float32."""
    return Linear.apply(volume, projector, False)


def adjoint(projector: Projector, scan: torch.Tensor) -> torch.Tensor:
    """Return the back projections ``[..., z, y, x]`` of scans ``[..., view, row, column]``."""
    return Linear.apply(scan, projector, True)
