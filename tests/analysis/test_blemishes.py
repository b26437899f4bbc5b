"""With its default settings the search is right on blemished scans, which come from another generator."""

from functools import cache

import numpy as np
import pytest
from blemishes import BLEMISHED, jumps, mixture, with_step
from other_generator import other_scans
from support import SITE, assert_close, benchmark

import hpdwind
from hpdwind.analysis.inference.report import describe_search
from hpdwind.plots.catalogue import draw_figure

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CONFIG, SCANS = benchmark(), 60
CAUSES = {
    "drifting level": "level probably changes along the scans",
    "jumps": "jumps and spikes are cut",
    "flicker": "such as flicker",
    "mains": "hold a line, the strongest near 6.2 Hz",
    "wandering mains": "hold a line",
    "heavy tails": "not Gaussian",
    "bursts": "times the model's",
    "mixture": "hold a line",
    "step": "its mean step is +1.",
    "lower gradient": "limits take the weaker, which is the former",
    "averaged": "as averaging over the counter's gate",
    "frozen": "as if the counter froze",
}


@cache
def clean_limit():
    return hpdwind.search(CONFIG, other_scans(SCANS)).expected_limit.median().item()


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * ("wander" in n)) for n in CAUSES]
)
def test_the_null_holds_and_a_warning_or_a_veto_names_the_cause(name):
    result = hpdwind.search(CONFIG, BLEMISHED[name](SCANS))
    vetoed = result.candidate_veto != ""
    away = (abs(result.mass / result.candidate_mass[vetoed] - 1) > 2e-4).all("candidate")
    assert abs(result.local_significance[away].mean()) < 0.25
    assert 0.85 < result.local_significance[away].std() < 1.15
    assert (result.candidate_global_significance[~vetoed] < 3).all()
    assert CAUSES[name] in "\n".join([result.warnings, *result.candidate_veto.values])
    assert "cannot be trusted" not in result.warnings
    if name in ("jumps", "mains", "wandering mains"):
        assert result.expected_limit.median() < 1.3 * clean_limit()
    assert (name == "averaged") == ("scans of averaged samples" in describe_search(result))


@pytest.mark.parametrize("name", ["mixture", "flicker", "lower gradient", "averaged"])
def test_true_axions_keep_their_strength(name):
    """A limit covers if the null holds, and if the signal is as large as the search takes it to be."""
    masses, coupling = np.linspace(72.75, 73.6, 12), 1.3e-11
    result = hpdwind.search(CONFIG, BLEMISHED[name](40, coupling=coupling, masses=masses))
    there = result.sel(mass=1e-9 * masses, method="nearest")
    assert_close(there.coupling_squared.mean(), coupling**2, 0.22)
    assert (there.coupling_limit < coupling).sum() <= 3  # at 95%, chance exceeds it once in 450


@pytest.mark.parametrize(
    ("count", "coupling"),
    [(60, 1.5e-10), (60, 3e-11), pytest.param(100, 4e-11, marks=pytest.mark.slow)],
)
def test_a_strong_axion_among_jumps_is_found_and_not_vetoed(count, coupling):
    result = hpdwind.search(
        CONFIG, other_scans(count, coupling=coupling, blemish=mixture if count == 100 else jumps)
    )
    assert_close(result.candidate_mass[0], 73e-9, 3e-5)
    assert result.candidate_veto[0] == ""
    assert result.coupling_limit.sel(mass=73e-9, method="nearest") > coupling
    assert_close(result.candidate_coupling[0], coupling, 2.5 / count**0.5)
    assert ((result.candidate_global_significance[1:] < 3) | (result.candidate_veto[1:] != "")).all()


def test_a_strong_axion_in_three_scans_is_found_alike_with_and_without_jumps():
    """Three steps fix g only roughly, so the same steps in scans without jumps are the reference."""
    clean, result = (
        hpdwind.search(CONFIG, other_scans(3, coupling=1e-9, blemish=blemish)) for blemish in (None, jumps)
    )
    assert_close(result.candidate_mass[0], 73e-9, 3e-5)
    assert result.coupling_limit.sel(mass=73e-9, method="nearest") > 1e-9
    assert_close(result.candidate_coupling[0], clean.candidate_coupling[0], 0.05)
    assert_close(clean.candidate_coupling[0], 1e-9, 0.5)
    assert result.candidate_veto[0] == clean.candidate_veto[0]
    assert ((result.candidate_global_significance[1:] < 3) | (result.candidate_veto[1:] != "")).all()


def test_averaging_that_no_single_scan_shows_is_seen_in_all_together():
    config = benchmark({"scan_duration": "8 s"}, cadence="20 Hz", simulate={"scans": 30})
    scans = hpdwind.simulate(config | {"samples": "averaged"})
    result = hpdwind.search(config, scans)
    assert "100% of the data are searched as averaged" in result.warnings
    stated = hpdwind.search(config | {"samples": "averaged"}, scans).coupling_limit
    # Their lattices differ, and with them the pages between whose edges the drift is interpolated.
    assert_close(result.coupling_limit.sel(mass=stated.mass, method="nearest"), stated, 1e-4)


def test_the_table_of_cuts_says_where_and_why():
    scans = other_scans(12)
    scans.frequency[1, 200:] += 2e-4
    scans.frequency[2, 300] -= 0.3
    scans.frequency[3, 400] = scans.frequency[3, 399]
    scans.frequency[4, [500, 799]] = 1e6
    scans.frequency[5, 0] = 1e9
    scans.frequency[6, 600:] -= 420  # a sample is lost, and the clock does not know
    result = hpdwind.search(CONFIG, scans)
    assert list(
        zip(result.cut_scan.values, result.cut_time.values.round(3), result.cut_reason.values, strict=True)
    ) == [
        (1, 9.975, "jump"),
        (2, 15.0, "spike"),
        (3, 20.0, "stale reading"),
        (4, 25.0, "sample out of order"),
        (4, 39.95, "sample out of the cell's reach"),
        (5, 0.0, "sample out of the cell's reach"),
        (6, 29.975, "jump"),
    ]
    assert_close(result.cut_size[0], 2e-4 / 4.5e-6, 0.1)
    assert (result.candidate_global_significance < 3).all()


def test_over_a_tenth_of_the_data_is_not_cut_but_refused():
    scans = other_scans(8)
    scans.frequency[2, 10:] = scans.frequency[2, 10]
    with pytest.raises(hpdwind.InputError, match=r"scan 2: most of its readings repeat.*12% of the samples"):
        hpdwind.search(CONFIG, scans)


def test_a_scan_that_is_quieter_than_the_magnons_allow_is_cut():
    scans = other_scans(12)
    scans.frequency[0] = other_scans(1, noise_factor=1e-4).frequency[0]
    assert "far less noise than the loss of magnons" in hpdwind.search(CONFIG, scans).cut_reason.item()


SIGNS = np.random.default_rng(0).normal(size=SCANS)


@pytest.mark.parametrize(
    ("sizes", "veto"),
    [
        (1.5, "its mean step is +1."),
        (-30, "its mean step is -"),
        (np.where(np.arange(SCANS) % 15 == 0, 20 * np.sign(SIGNS), 0), "few scans carry it"),
        (np.where(np.arange(SCANS) < 30, 4 * SIGNS, 0), "it is absent in part of the run"),
        (3 * SIGNS, ""),
    ],
    ids=range(5),
)
def test_vetoes(sizes, veto):
    result = hpdwind.search(CONFIG, with_step(other_scans(SCANS, duration=20), sizes))
    assert_close(result.candidate_mass[0] * 2.417989e14, 17.70e6, 1e-4)
    assert result.candidate_veto[0].item().startswith(veto)
    assert bool(result.candidate_veto[0].item()) == bool(veto)
    steps = result.step_size[result.step_mass == result.candidate_mass[0]]
    assert np.std(steps.values - sizes) < 1.3 + 0.1 * np.std(sizes) + 0.1 * np.abs(np.mean(sizes))
    titles = [axes.get_title() for axes in draw_figure("diagnostics", result).axes]
    assert (veto or "no veto") in titles[6] + titles[7]


@pytest.mark.parametrize(
    ("line", "is_vetoed"),
    [("73 neV", True), ({"min": "17.6 MHz", "max": "17.7 MHz"}, True), ("73.1 neV", False)],
)
def test_a_known_line_is_vetoed(line, is_vetoed):
    result = hpdwind.search(benchmark(search={"known_lines": [line]}), other_scans(20, 30, coupling=4e-11))
    assert result.candidate_veto[0] == ("it is on a known line" if is_vetoed else "")


@pytest.mark.parametrize("with_site", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_an_axion_follows_the_daily_modulation_and_a_steady_signal_does_not(with_site):
    experiment = {"scan_duration": "4 s", "dead_time": "1000 s", "integration_time": "3 days"}
    settings = {"scans": 250, "axion": {"mass": "73.7 neV", "coupling": "1e-10 / GeV"}, "height_jitter": 1e-5}
    config = benchmark(experiment, cadence="20 Hz", site=SITE, simulate=settings)
    scans = hpdwind.simulate(config | ({} if with_site else {"site": None}))
    result = hpdwind.search(config, scans.assign(start_time=("scan", 1798761600 + 1004.0 * np.arange(250))))
    assert result.candidate_modulation_error[0] < 0.5
    assert abs(result.candidate_modulation[0] - with_site) < 2.5 * result.candidate_modulation_error[0]
