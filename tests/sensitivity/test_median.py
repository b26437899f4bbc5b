"""The median limit against what the search expects, and the level of confidence."""

import numpy as np
import pytest
from scipy import stats
from support import assert_close, benchmark
from weak_gradient import weak_gradient

import hpdwind
from hpdwind.io.axion_limits import export_curves
from hpdwind.io.results import print_summary
from hpdwind.plots.sensitivity import sensitivity_figure

REGIMES = {
    "benchmark": ({}, {"cadence": "20 Hz"}),
    "slow cadence": ({}, {"cadence": "4 Hz"}),
    "white noise": ({}, {"cadence": "20 Hz", "readout_noise": "white", "magnet": {"variance_at_1s": 1e-26}}),
    "fast cadence": ({}, {"cadence": "100 Hz"}),
    "wide line": (
        {"gradient": "0.02 / m", "fields": ["0.5 T"], "scan_duration": "900 s"},
        {"cadence": "2 Hz"},
    ),
}


@pytest.mark.parametrize(
    ("regime", "scans", "confidence"),
    [
        *((regime, 1, 0.95) for regime in REGIMES),
        *(
            pytest.param(regime, scans, 0.95, marks=pytest.mark.slow)
            for regime in REGIMES
            for scans in (2, 5)
        ),
        ("benchmark", 3, 0.9),
        ("benchmark", 20, 0.99),
    ],
)
def test_median_limit_is_what_the_search_expects(regime, scans, confidence):
    experiment, top = REGIMES[regime]
    experiment = {"scan_duration": "40 s"} | experiment
    experiment["integration_time"] = f"{scans * float(experiment['scan_duration'].split()[0])} s"
    config = benchmark(experiment, confidence=confidence, **top)
    # The scans of a campaign meet a mass at unrelated offsets. Over many masses, so do those of a few campaigns.
    found = [
        hpdwind.search(config, hpdwind.simulate(config | {"simulate": {"scans": scans, "seed": seed}}))
        for seed in range(3)
    ]
    crossed = [each.expected_limit.where(each.scans_crossing == scans, drop=True) for each in found]
    middle = crossed[0].mass.median().item()
    forecast = hpdwind.forecast(config | {"masses": [f"{middle} eV"]})
    assert_close(forecast.median_limit.item(), np.median(np.concatenate(crossed)), 0.1)


@pytest.mark.parametrize(
    ("readout", "alpha_h", "cadence"),
    [
        ("coil", 3e-6, 10),
        ("coil", 3e-5, 8),
        ("coil", 2e-4, 5),
        ("qubits", 3e-6, 2),
        ("qubits", 3e-5, 2),
        ("qubits", 2e-4, 4),
    ],
)
def test_in_a_weak_gradient_it_is_what_the_search_expects_across_the_scan(readout, alpha_h, cadence):
    config = weak_gradient(readout, alpha_h, cadence, 30)
    expected = hpdwind.search(config, hpdwind.simulate(config)).expected_limit
    expected = expected[(np.linspace(0.1, 0.9, 5) * expected.size).astype(int)]
    forecast = hpdwind.forecast(
        config | {"masses": [f"{mass!r} eV" for mass in expected.mass.values.tolist()]}
    )
    ratios = forecast.median_limit.squeeze().values / expected.values
    assert 0.99 < ratios.min() <= ratios.max() < 1.07  # equal eigenvalues would make it up to 4% too strong


def test_with_many_scans_it_is_the_fisher_limit():
    result = hpdwind.forecast(benchmark({"integration_time": "100 years"}))
    assert_close(result.median_limit, result.coupling_limit, 1e-3)


@pytest.mark.parametrize(("time", "is_said"), [("3000 s", True), ("1 month", False)])
def test_the_table_and_the_figure_say_where_it_is_over_a_tenth_weaker(time, is_said, capsys):
    result = hpdwind.forecast(benchmark({"integration_time": time}))
    print_summary(result)
    legend = " ".join(text.get_text() for text in sensitivity_figure(result).axes[0].get_legend().get_texts())
    assert ("median_limit is weaker" in capsys.readouterr().out) == ("median limit" in legend) == is_said


def test_confidence_sets_the_level_of_the_limits_and_of_their_labels(tmp_path, capsys):
    usual, result = hpdwind.forecast(benchmark()), hpdwind.forecast(benchmark(confidence=0.9))
    assert_close(
        result.coupling_limit / usual.coupling_limit,
        np.sqrt(stats.norm.ppf(0.9) / stats.norm.ppf(0.95)),
        1e-12,
    )
    print_summary(result)
    title = sensitivity_figure(result).axes[0].get_legend().get_title().get_text()
    (exported,) = export_curves(result, tmp_path)
    config = benchmark({"scan_duration": "10 s"}, cadence="20 Hz", confidence=0.9, simulate={"scans": 2})
    found = hpdwind.search(config, hpdwind.simulate(config))
    for label in (
        capsys.readouterr().out,
        title,
        exported.read_text(),
        result.median_limit.long_name,
        found.limit_method,
    ):
        assert "90%" in label
        assert "95%" not in label
