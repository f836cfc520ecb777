"""Geometries, phantoms and the projector."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import Array, Floats, real

Detector = Literal["flat", "cylindrical"]
Views = slice | ArrayLike

# The norm is taken as found when a step of the power method changes it by less than this share.
NORM_TOLERANCE = 1e-4
NORM_STEPS = 100


class Geometry:
    """The views of a scan, from ASTRA's twelve numbers for each and the detector's ``(rows, columns)``."""

    def __init__(
        self,
        vectors: ArrayLike,
        pixels: Sequence[int],
        beam: Literal["parallel", "cone"],
        *,
        detector: Detector = "flat",
    ) -> None:
        table = np.asarray(vectors, np.float64)
        if table.ndim != 2 or table.shape[1] != 12:
            raise ValueError(f"the vectors must have the shape (views, 12), but have {table.shape}")
        self._inner = _native.Geometry(table.tolist(), pixels, beam, detector)
        self._beam, self._detector = beam, detector

    @classmethod
    def orbit(
        cls,
        angles: ArrayLike,
        pixels: Sequence[int],
        *,
        pixel_size: float = 1.0,
        center: float | None = None,
        source_distance: float | None = None,
        detector_distance: float = 0.0,
        detector: Detector = "flat",
        pitch: float = 0.0,
        tilt: float = 0.0,
    ) -> Self:
        """A circle or a helix about z, at angles in degrees. A source distance makes it a fan or a cone."""
        distances = None if source_distance is None else (source_distance, detector_distance)
        degrees = np.ravel(np.asarray(angles, np.float64)).tolist()
        self = cls.__new__(cls)
        self._inner = _native.Geometry.orbit(degrees, pixels, distances, detector, center, (pixel_size, pitch, tilt))
        self._beam, self._detector = "parallel" if distances is None else "cone", detector
        return self

    def __reduce__(self) -> tuple[Callable[..., Self], tuple[object, ...]]:
        return partial(type(self), detector=self._detector), (self.vectors, self.shape[1:], self._beam)

    def subset(self, views: Views) -> Self:
        """Return the geometry of some views: a slice, their numbers, or a mask."""
        vectors = np.atleast_2d(self.vectors[views if isinstance(views, slice) else np.asarray(views)])
        return type(self)(vectors, self.shape[1:], self._beam, detector=self._detector)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a scan: views, rows and columns."""
        return tuple(self._inner.shape())

    @property
    def vectors(self) -> NDArray[np.float64]:
        """ASTRA's twelve numbers for each view."""
        return np.array(self._inner.vectors())


class Projector:
    """The projection of a volume onto a geometry's views, and its exact adjoint.

    ``size`` is ``(x, y, z)`` voxels, by default as wide and as high as the detector. ``support`` is ``"box"``,
    ``"cylinder"``, ``"ball"`` or a mask. SciPy's solvers accept a projector as a linear operator.

    ``fourier=True`` is faster for a parallel beam about z in which each row sees one slice. It differs by about a
    thousandth for a smooth volume.
    """

    dtype = np.dtype(np.float32)

    def __init__(
        self,
        geometry: Geometry,
        size: Sequence[int] | None = None,
        *,
        voxel_size: float | None = None,
        support: ArrayLike = "box",
        fourier: bool = False,
    ) -> None:
        natural_size, natural_voxel = geometry._inner.default_grid()
        size = natural_size if size is None else size
        shape = support if isinstance(support, str) else Array(support, "the support")
        self.voxel_size = natural_voxel if voxel_size is None else voxel_size
        self._inner = _native.Projector(geometry._inner, size, self.voxel_size, shape, fourier)
        self.volume_shape = tuple(reversed(size))
        self.scan_shape = geometry.shape
        self.shape = (math.prod(self.scan_shape), math.prod(self.volume_shape))
        self._geometry = geometry
        mask = support if isinstance(support, str) else np.asarray(support) != 0
        self._options: dict[str, Any] = dict(voxel_size=self.voxel_size, support=mask, fourier=fourier)

    def __reduce__(self) -> tuple[Callable[..., Self], tuple[object, ...]]:
        return partial(type(self), **self._options), (self._geometry, self.volume_shape[::-1])

    def subset(self, views: Views) -> Self:
        """Return the projector of the same volume onto some views: a slice, their numbers, or a mask."""
        return type(self)(self._geometry.subset(views), self.volume_shape[::-1], **self._options)

    def norm(self) -> float:
        """Return the largest singular value. The power method comes to it from below."""
        volume, last = np.ones(self.volume_shape, np.float32), 0.0
        for _ in range(NORM_STEPS):
            volume = self.adjoint(self.forward(volume / np.linalg.norm(volume)))
            norm = math.sqrt(np.linalg.norm(volume))
            if abs(norm - last) <= NORM_TOLERANCE * norm:
                break
            last = norm
        return norm

    @property
    def path(self) -> str:
        """The kernel that serves the geometry."""
        return self._inner.path()

    def _apply(self, values: Floats, name: str, adjoint: bool, out: Floats | None) -> Floats:
        shape = self.volume_shape if adjoint else self.scan_shape
        if out is None:
            out = np.zeros(shape, np.float32)
        elif not (isinstance(out, np.ndarray) and out.dtype == np.float32 and out.flags.behaved):
            raise TypeError("out must be a float32 array that can be written")
        elif out.shape != shape:
            raise ValueError(f"out must have the shape {shape}, but has {out.shape}")
        self._inner.apply(Array(values.copy() if np.may_share_memory(values, out) else values, name), adjoint, out)
        return out

    def forward(self, volume: ArrayLike, out: Floats | None = None) -> Floats:
        """Return the line integrals ``[view, row, column]`` of a volume ``[z, y, x]``, or of one slice."""
        return self._apply(real(volume, "the volume"), "the volume", False, out)

    def adjoint(self, scan: ArrayLike, out: Floats | None = None) -> Floats:
        """Return the back projection ``[z, y, x]`` of a scan ``[view, row, column]``, or of one sinogram."""
        values = real(scan, "the scan")
        return self._apply(values[:, None] if values.ndim == 2 else values, "the scan", True, out)

    def matvec(self, x: ArrayLike) -> Floats:
        """`forward` on flat arrays."""
        return self.forward(np.reshape(x, self.volume_shape)).ravel()

    def rmatvec(self, y: ArrayLike) -> Floats:
        """`adjoint` on flat arrays."""
        return self.adjoint(np.reshape(y, self.scan_shape)).ravel()


class Phantom:
    """A sum of ellipsoids, whose line integrals are exact.

    Each row of ``parts`` is a centre ``x, y, z``, three half-axes, a turn about z in degrees, and a value.
    The ready-made phantoms fill a grid of ``size = (x, y, z)`` voxels.
    """

    def __init__(self, parts: ArrayLike) -> None:
        table = np.asarray(parts, np.float64)
        if table.ndim != 2 or table.shape[1] != 8 or not (np.isfinite(table).all() and (table[:, 3:6] > 0).all()):
            raise ValueError("each part of a phantom needs 8 finite numbers, and its half-axes must be positive")
        self._inner = _native.Phantom(table.tolist())

    @classmethod
    def _named(cls, name: str, size: Sequence[int], voxel_size: float, count: int = 0, seed: int = 0) -> Self:
        self = cls.__new__(cls)
        self._inner = _native.Phantom.named(name, size, voxel_size, count, seed)
        return self

    @classmethod
    def shepp_logan(cls, size: Sequence[int], voxel_size: float = 1.0) -> Self:
        """The head of Shepp and Logan."""
        return cls._named("shepp-logan", size, voxel_size)

    @classmethod
    def ellipsoids(cls, size: Sequence[int], voxel_size: float = 1.0, *, count: int = 16, seed: int = 0) -> Self:
        """A body with random ellipsoids in it."""
        return cls._named("ellipsoids", size, voxel_size, count, seed)

    @classmethod
    def crystal(cls, size: Sequence[int], voxel_size: float = 1.0, *, across: int = 9, seed: int = 0) -> Self:
        """A colloidal crystal, about ``across`` balls wide."""
        return cls._named("crystal", size, voxel_size, across, seed)

    def project(self, geometry: Geometry, *, samples: int = 2) -> Floats:
        """Return the scan ``[view, row, column]``, from ``samples`` rays along each side of a pixel."""
        return self._inner.project(geometry._inner, samples)

    def sample(self, size: Sequence[int], voxel_size: float = 1.0, *, samples: int = 4) -> Floats:
        """Return the volume ``[z, y, x]``, from ``samples`` points along each side of a voxel."""
        return self._inner.sample(size, voxel_size, samples)
