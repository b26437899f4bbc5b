"""On blemished scans the search has to say that it is not right."""

import numpy as np
import pytest
from other_generator import other_scans
from support import benchmark

import hpdwind
from hpdwind.formats.axion_limits import export_curves

SCANS = 100


def blemished(blemish):
    """`blemish` takes the noise of the differences, and a random generator."""
    clean, mean = other_scans(SCANS), other_scans(SCANS, noise_factor=0)
    steps = np.diff(clean.frequency - mean.frequency, prepend=0)
    return mean + np.cumsum(blemish(steps, np.random.default_rng(1)), axis=1)


def drifting_level(steps, random):
    return steps * np.sqrt(np.linspace(0.8, 1.2, steps.shape[1]))


def jumps(steps, random):
    sizes = random.uniform(7, 80, steps.shape) * random.choice([-1, 1], steps.shape)
    return steps + steps.std() * sizes * (random.uniform(size=steps.shape) < 1 / 250)


@pytest.mark.parametrize(
    ("blemish", "cause"), [(drifting_level, "level may change"), (jumps, "such as jumps")]
)
@pytest.mark.filterwarnings("ignore:.*a lower bound")
def test_a_blemish_that_the_noise_ratio_misses_fails_the_null_and_the_export_says_so(
    blemish, cause, tmp_path
):
    with pytest.warns(UserWarning, match=f"cannot be trusted.*{cause}"):
        result = hpdwind.search(benchmark(), blemished(blemish))
    assert abs(result.noise_ratio - 1) < 0.03
    assert f"# Warning: {result.warnings.splitlines()[-1]}\n" in export_curves(result, tmp_path)[0].read_text(
        encoding="utf-8"
    )


def test_clean_scans_pass_the_null():
    result = hpdwind.search(benchmark(), blemished(lambda steps, random: steps))
    assert result.warnings == ""
    assert abs(result.null_mean) < 0.15
    assert np.abs(result.region_width - 1).max() < 0.3
