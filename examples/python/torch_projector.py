"""The projector in PyTorch: a check of its gradient against finite differences, and a fit by L-BFGS."""

import gensart
import numpy as np
import torch
from gensart.torch import adjoint, forward

torch.manual_seed(0)
small = gensart.Projector(gensart.Geometry.orbit([0, 50, 130], (2, 6), source_distance=20))
for function, shape in [(forward, small.volume_shape), (adjoint, small.scan_shape)]:
    batch = torch.rand(2, *shape, dtype=torch.float64, requires_grad=True)
    # The map is linear, so a large step is exact, and it keeps float32's rounding small.
    for check in [torch.autograd.gradcheck, torch.autograd.gradgradcheck]:
        assert check(lambda x, function=function: function(small, x), batch, eps=0.5, atol=1e-5)

geometry = gensart.Geometry.orbit(np.arange(90) * 2, (1, 64))
projector, phantom = gensart.Projector(geometry), gensart.Phantom.ellipsoids((64, 64, 1))
scan, truth = torch.from_numpy(phantom.project(geometry)), torch.from_numpy(phantom.sample((64, 64, 1)))
volume = torch.zeros(projector.volume_shape, requires_grad=True)
optimiser = torch.optim.LBFGS([volume], max_iter=20, line_search_fn="strong_wolfe")


def loss() -> torch.Tensor:
    optimiser.zero_grad()
    value = (forward(projector, volume) - scan).square().sum()
    value.backward()
    return value


optimiser.step(loss)
error = float((volume.detach() - truth).norm() / truth.norm())
print(f"error {error:.3f}")
assert error < 0.1
