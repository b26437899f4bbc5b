import numpy as np
import pytest
import yaml
from support import COILS, ROOT, assert_close, benchmark, command

import hpdwind
from hpdwind.config.load import load_config
from hpdwind.sensitivity.planning import plan

EXAMPLE = ROOT / "config" / "examples" / "plan.yaml"
DECADE = {"min": "7.1 neV", "max": "73 neV", "count": 500}
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def worst(settings, masses=DECADE):
    return hpdwind.forecast(settings | {"masses": masses}).coupling_limit.max(skipna=False).item()


@pytest.mark.slow
def test_the_ultimate_experiment_gains_over_a_fifth(tmp_path):
    output = command(tmp_path, "hpdwind", "plan", EXAMPLE, "-o", "planned.yaml").stdout
    planned = yaml.safe_load((tmp_path / "planned.yaml").read_text())
    assert "below the config's 1.49e-12" in output
    assert_close(worst(planned), float(output.split(" is ")[1].split()[0]), 5e-3)
    assert worst(planned) < 1.145e-12

    result = hpdwind.forecast(planned | {"masses": ["50 neV"]})
    fields = load_config(planned).experiments["ultimate"].listed_fields
    assert len(fields) == 20
    assert 11 * result.magnetic_field.max() <= 0.55
    assert_close(sum(field.integration_time for field in fields), 7.5 * 31557600, 1e-8)


@pytest.mark.slow
def test_the_joints_between_scans_lose_nothing():
    masses = {"min": "40 neV", "max": "70 neV", "count": 200}
    planned = plan(
        load_config(benchmark({"relaxation_time": "10 s"}, masses=masses, plan={"most_fields": 4}))
    ).settings
    tops = hpdwind.forecast(planned).magnetic_field.values[0, 1:] * 11 * 2.0378946e8 / 1.519267447e6
    near = np.outer(tops, 1 + np.linspace(-5e-3, 1e-3, 40)).ravel()
    assert worst(planned, [f"{mass} neV" for mass in near]) < 1.005 * worst(planned, masses)


def test_a_mass_at_the_very_start_of_the_highest_scan_gets_more_time():
    masses = {"min": "30 neV", "max": "73.77 neV", "count": 100}
    planned = plan(
        load_config(benchmark({"relaxation_time": "10 s"}, masses=masses, plan={"most_fields": 4}))
    ).settings
    assert worst(planned, ["73.77 neV"]) < 1.005 * worst(planned, masses | {"max": "73 neV", "count": 400})


@pytest.mark.parametrize("dead_time", ["600 s"])
@pytest.mark.slow
def test_with_dead_time_the_plan_beats_all_equal_tiles(dead_time):
    masses = {"min": "20 neV", "max": "73 neV", "count": 150}
    planned = plan(load_config(benchmark({"dead_time": dead_time}, masses=masses))).settings
    planned_worst = worst(planned, masses)
    for tiles in (1, 2, 3, 5, 10, 20):
        alpha_h = 11 * (19.9 / 73.775) ** (1 / tiles) - 1
        duration = 1000 * np.log(110 / (alpha_h * (1 + alpha_h)))
        experiment = {
            "dead_time": dead_time,
            "scan_duration": f"{duration} s",
            "fields": {"highest": "0.05 T", "tiles": tiles},
        }
        assert planned_worst < worst(benchmark(experiment), masses)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"masses": ["7 neV", "60 neV", "74 neV"]}, r"out of reach.* can cover .* to 73\.77"),
        ({"masses": ["1 neV", "70 neV"], "plan": {"most_fields": 1}}, r"can cover 7\.\d+ to 69\.99"),
        ({"masses": ["70 neV"]}, "needs a range"),
        ({"masses": ["60 neV", "70 neV"], "sweep": {"qubit_count": [1]}}, "remove the sweep"),
    ],
)
def test_what_cannot_be_planned_is_refused(changes, message):
    with pytest.raises(hpdwind.InputError, match=message):
        plan(load_config(benchmark(**changes)))


@pytest.mark.parametrize(
    "readout",
    [COILS, pytest.param({"scenario": {"count": "inf"}}, marks=pytest.mark.slow)],
    ids=["coil", "perfect"],
)
def test_a_plan_for_a_continuous_readout_beats_equal_tiles(readout):
    masses = {"min": "30 neV", "max": "73 neV", "count": 100}
    config = benchmark(
        {"fields": {"highest": "0.05 T", "tiles": 2}}, masses=masses, plan={"most_fields": 3}, **readout
    )
    planned = plan(load_config(config))
    assert_close(worst(planned.settings, masses), float(planned.report.split(" is ")[1].split()[0]), 0.015)
    assert worst(planned.settings, masses) < 0.99 * worst(config, masses)
