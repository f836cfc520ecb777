"""Findings and exceptions come by type."""

import gensart
import numpy as np
import pytest

ANGLES = np.arange(20) * 0.5
SCAN = gensart.Phantom.ellipsoids((32, 32, 4)).project(gensart.Geometry.orbit(ANGLES, (4, 32)))


def test_notes_and_warnings_reach_the_caller():
    scan, found = SCAN.copy(), []
    scan[3, 1, 5:8] = np.nan
    with pytest.warns(gensart.ScanWarning) as caught:
        gensart.reconstruct(scan, angles=ANGLES, on_finding=found.append)
    by_kind = {finding.kind: finding for finding in found}
    assert (by_kind["not-finite"].severity, by_kind["not-finite"].figures) == ("note", {"pixels": 3})
    assert by_kind["center-unknown"].keyword == "center"
    assert [warning.message.finding for warning in caught] == [one for one in found if one.severity == "warning"]


def test_the_type_of_an_exception_does_not_depend_on_its_words(tmp_path):
    (tmp_path / "s.toml").write_text("pixelsize = 1")
    with pytest.raises(ValueError, match="no setting"):
        gensart.reconstruct(SCAN, config=tmp_path / "s.toml")
    with pytest.raises(TypeError, match="no setting"):
        gensart.reconstruct(SCAN, pixelsize=1)
    with pytest.raises(ValueError):
        gensart.reconstruct(SCAN, angles=ANGLES, checkpoint="c\udcff")


def test_a_recipe_serves_another_scan_and_settings_notice_one(tmp_path):
    x = np.arange(48.0)
    angles = np.radians(np.arange(0, 180, 3.0))[:, None]
    first, second = (np.exp(-(((x - c - 8 * np.cos(angles)) / 4) ** 2)) for c in (22.0, 25.5))
    _, settings = gensart.reconstruct(first, angles="0..180", min=0, output=tmp_path / "v.npy", return_settings=True)
    assert "center" in settings["decided"]["keys"]
    volume = gensart.reconstruct(second, recipe=tmp_path / "v.toml")
    np.testing.assert_array_equal(volume, gensart.reconstruct(second, angles="0..180", min=0))
    with pytest.warns(gensart.ScanWarning) as caught:
        gensart.reconstruct(second, **settings)
    assert any("--recipe" in str(warning.message) for warning in caught)
