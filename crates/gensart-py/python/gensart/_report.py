"""The figures of a run's report."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import Floats


@dataclass(frozen=True, kw_only=True)
class Report:
    """What ``--report`` shows, as arrays. An array is empty where the run has no such figure.

    Attributes
    ----------
    slices, slice_numbers
        For each of ``"z"``, ``"y"`` and ``"x"``, evenly spaced slices across that axis, and their numbers.
        Large slices are binned to at most 512 pixels a side.
    views
        The views that were used, by their numbers in the scan.
    view_residuals
        The relative residual of each of those views, just before its last step.
    residual_sinogram
        Data minus prediction in the detector's middle row, as ``[view, column]``. Pixels that are left out are NaN.
    shifts
        Each of those views' shift across and along the axis, in pixels before binning.
    center_curve
        Rows of a column, and how much opposite rays differ if the axis is there.
    trials
        The trials of ``tune``, as rows of tv, alpha, passes and the error on views that were held out.
    html
        The page.
    """

    slices: dict[str, Floats]
    slice_numbers: dict[str, NDArray[np.int64]]
    views: NDArray[np.int64]
    view_residuals: NDArray[np.float64]
    residual_sinogram: Floats
    shifts: NDArray[np.float64]
    center_curve: NDArray[np.float64]
    trials: NDArray[np.float64]
    html: str = field(repr=False)


def make_report(fields: dict[str, Any]) -> Report:
    def rows(name: str, width: int) -> NDArray[np.float64]:
        return np.array(fields[name], np.float64).reshape(-1, width)

    stacks = dict(zip("zyx", fields["slices"], strict=True))
    return Report(
        slices={axis: images for axis, (_, images) in stacks.items()},
        slice_numbers={axis: np.array(numbers, np.int64) for axis, (numbers, _) in stacks.items()},
        views=np.array(fields["views"], np.int64),
        view_residuals=np.array(fields["view_residuals"], np.float64),
        residual_sinogram=fields["residual_sinogram"],
        shifts=rows("shifts", 2),
        center_curve=rows("center_curve", 2),
        trials=rows("trials", 4),
        html=fields["html"],
    )
