"""With the config's noise alone, the search has to say that it is not right on blemished scans."""

import numpy as np
import pytest
from blemishes import BLEMISHED
from other_generator import other_scans
from support import assert_close, benchmark

import hpdwind
from hpdwind.io.axion_limits import export_curves


@pytest.mark.parametrize(
    ("name", "cause"), [("drifting level", "level may change"), ("flicker", "such as flicker")]
)
def test_a_failed_null_is_said_and_the_export_says_so(name, cause, tmp_path):
    with pytest.warns(UserWarning) as caught:
        result = hpdwind.search(benchmark(), BLEMISHED[name](60), noise="model")
    assert "cannot be trusted" in (complaint := str(caught[-1].message))
    assert cause in complaint
    assert f"# Warning: {complaint}\n" in export_curves(result, tmp_path)[0].read_text(encoding="utf-8")


def test_clean_scans_pass_the_null_and_lose_nothing():
    scans = BLEMISHED["clean"](60)
    result = hpdwind.search(benchmark(), scans)
    assert result.warnings == ""
    assert abs(result.null_mean) < 0.15
    assert np.abs(result.region_width - 1).max() < 0.3
    assert (
        result.expected_limit / hpdwind.search(benchmark(), scans, noise="model").expected_limit
    ).max() < 1.02


def test_the_level_of_a_short_scan_is_seldom_corrected_by_chance():
    scans = other_scans(20, duration=5)
    levels = [hpdwind.search(benchmark(), scans.isel(scan=number)).null_level.min() for number in range(20)]
    assert np.count_nonzero(np.array(levels) < 1) <= 1


@pytest.mark.parametrize(("low", "high"), [(72.45, 72.46), (73.5, 73.51)])
def test_a_narrow_range_of_masses_does_not_silence_a_failed_null(low, high):
    config = benchmark(search={"masses": {"min": f"{low} neV", "max": f"{high} neV"}})
    with pytest.warns(UserWarning, match="cannot be trusted"):
        hpdwind.search(config, BLEMISHED["drifting level"](60), noise="model")
    assert hpdwind.search(config, BLEMISHED["clean"](60), noise="model").warnings == ""


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_limits_follow_a_variance_that_only_all_scans_together_show():
    """The noise's amplitude runs from 0.8 to 1.2 along each scan, and a limit on g is in proportion to it."""
    clean, drifting = (
        hpdwind.search(benchmark(), BLEMISHED[name](120)) for name in ("clean", "drifting level")
    )
    masses = np.array([73.6e-9, 72.5e-9])  # a ninth and eight ninths into a scan
    ratios = [
        (
            drifting[name].sel(mass=masses, method="nearest") / clean[name].sel(mass=masses, method="nearest")
        ).values
        for name in ("expected_limit", "coupling_squared_error")
    ]
    assert_close(ratios, [[0.85, 1.15], [0.85**2, 1.15**2]], 0.07)
