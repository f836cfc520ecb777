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


def test_the_fourier_path_and_the_adjoint_identity():
    random, geometry = np.random.default_rng(2), gensart.Geometry.orbit(np.arange(40) * 4.5, (3, 64))
    direct, fourier = (gensart.Projector(geometry, support="cylinder", fourier=flag) for flag in [False, True])
    fourier = pickle.loads(pickle.dumps(fourier)).subset(slice(None))
    y, x = np.mgrid[-32:32, -32:32]
    smooth = np.exp(-((x - 5) ** 2 + y**2) / 80) * np.ones((3, 1, 1))
    assert fourier.path == "fourier" != direct.path
    exact = direct.forward(smooth)
    assert np.linalg.norm(fourier.forward(smooth) - exact) < 2e-3 * np.linalg.norm(exact)
    volume, scan = random.normal(size=(3, 64, 64)), random.normal(size=geometry.shape)
    for projector in [direct, fourier]:
        out = np.empty((3, 64, 64), np.float32)[:, ::-1]
        forward = projector.forward(volume)
        gap = np.vdot(forward, scan) - np.vdot(volume, projector.adjoint(scan, out=out))
        assert abs(gap) < 1e-5 * np.linalg.norm(forward) * np.linalg.norm(scan)
    with pytest.raises(ValueError, match="parallel"):
        gensart.Projector(gensart.Geometry.orbit([0, 90], (3, 8), source_distance=30), fourier=True)
