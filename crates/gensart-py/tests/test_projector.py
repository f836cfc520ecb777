"""The projector as a building block of other methods."""

import pickle

import gensart
import numpy as np
import pytest


@pytest.mark.parametrize("beam", [{}, dict(source_distance=40, detector="cylindrical")])
def test_pickles_subsets_and_the_norm(beam):
    random = np.random.default_rng(1)
    geometry = gensart.Geometry.orbit(np.arange(9) * 21, (2, 10), pixel_size=0.7, **beam)
    projector = gensart.Projector(geometry, (6, 5, 2), support=random.random((2, 5, 6)) > 0.2)
    volume, scan = random.random((2, 5, 6)), np.empty(geometry.shape, np.float32)
    assert projector.forward(volume, out=scan) is scan and scan.any()
    assert np.array_equal(pickle.loads(pickle.dumps(projector)).forward(volume), scan)
    for views in [slice(1, None, 3), [7, 2], np.arange(9) > 4]:
        assert np.allclose(projector.subset(views).forward(volume), scan[views], atol=1e-5)
    matrix = np.stack([projector.matvec(unit) for unit in np.eye(60)])
    assert projector.norm() == pytest.approx(np.linalg.norm(matrix, 2), rel=0.01)
    with pytest.raises(ValueError, match="out must have the shape"):
        projector.adjoint(scan, out=scan)
