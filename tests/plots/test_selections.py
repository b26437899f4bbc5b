"""Every selection from a result gives a figure, or an InputError that names what is missing."""

import numpy as np
import pytest
from support import COILS, SITE, assert_close, benchmark

import hpdwind

KINDS = {"search": "found", "diagnostics": "found", "sensitivity": "swept", "sweep": "swept"}
DIMENSIONS = {
    "search": ["mass", "sigma", "candidate", "scan"],
    "diagnostics": ["mass", "candidate", "scan", "cut", "region", "step", "band", "phase"],
    "sensitivity": ["mass", "experiment", "qubits", "qubit_count", "confidence"],
    "sweep": ["mass", "experiment", "qubits", "qubit_count", "confidence"],
}
SELECTIONS = {
    "one": lambda result, name: result.isel({name: 0}),
    "one, unlabelled": lambda result, name: result.isel({name: 0}, drop=True),
    "a slice": lambda result, name: result.isel({name: slice(2)}),
    "none": lambda result, name: result.isel({name: slice(0)}),
    "reversed": lambda result, name: result.isel({name: slice(None, None, -1)}),
    "repeated": lambda result, name: result.isel({name: [0, 0]}),
    "dropped": lambda result, name: result.drop_dims(name),
}


@pytest.fixture(scope="module")
def found():
    simulate = {"scans": 12, "axion": {"mass": "73.3 neV", "coupling": "1e-10 / GeV"}}
    config = benchmark({"scan_duration": "20 s"}, cadence="20 Hz", site=SITE, simulate=simulate)
    result = hpdwind.search(config, hpdwind.simulate(config))
    assert all(result.sizes[name] for name in DIMENSIONS["diagnostics"])
    return result


@pytest.fixture(scope="module")
def swept():
    sweep = {"qubit_count": [1, 100, 1000], "confidence": [0.9, 0.99]}
    return hpdwind.forecast(benchmark(cadence="20 Hz", masses=["60 neV", "70 neV", "73 neV"], sweep=sweep))


def outcome(selection, kind, render=True):
    """The message of the refusal, or None if the figure is drawn."""
    try:
        figure = hpdwind.plot(selection, kind)
    except hpdwind.InputError as error:
        return str(error)
    if render:
        figure.set_layout_engine("none")  # it takes most of the time
        figure.draw_without_rendering()
    return None


@pytest.mark.parametrize(("kind", "name"), [(kind, name) for kind in KINDS for name in DIMENSIONS[kind]])
def test_a_selection_along_any_dimension_is_drawn_or_refused_by_name(kind, name, request):
    result = request.getfixturevalue(KINDS[kind])
    messages = {how: outcome(select(result, name), kind) for how, select in SELECTIONS.items()}
    if message := messages.pop("dropped"):
        assert any(lost in message for lost in result.variables if name in result[lost].dims)
    assert {how: text for how, text in messages.items() if text and name not in text} == {}
    drawn = [messages[how] is None for how in ("one", "a slice", "reversed")]
    assert drawn == ([False, False, True] if name in ("sigma", "band", "phase") else [True] * 3)


@pytest.mark.parametrize("kind", KINDS)
def test_without_any_one_variable_or_attribute_it_is_drawn_or_refused_by_name(kind, request):
    result = request.getfixturevalue(KINDS[kind])
    needed = []
    for name in [*result.data_vars, *result.coords]:
        if message := outcome(result.drop_vars(name), kind, render=False):
            assert name in message
            needed.append(name)
    assert "mass" in needed
    assert outcome(result.drop_vars(set(result.variables) - set(needed)), kind) is None
    for name in result.attrs:
        without = result.copy()
        del without.attrs[name]
        assert name in (outcome(without, kind, render=False) or name)


@pytest.mark.parametrize("kind", KINDS)
def test_any_one_variable_alone_is_drawn_or_refused_for_what_it_lacks(kind, request):
    result = request.getfixturevalue(KINDS[kind])
    for name in result.data_vars:
        assert "Dataset, not DataArray" in outcome(result[name], kind)
        for alone in (result[name].to_dataset(), result[[name]]):
            message = outcome(alone, kind)
            assert message is None or "lacks" in message or "has no coupling_limit" in message


@pytest.mark.parametrize("kind", ["search", "diagnostics"])
def test_masses_that_are_masked_or_picked_by_candidate_are_refused_by_name(found, kind):
    masked = found.assign(local_significance=found.local_significance * np.nan)
    assert "local_significance, which is NaN" in outcome(masked, kind)
    assert "mass over (mass)" in outcome(found.sel(mass=found.candidate_mass), kind)


@pytest.mark.parametrize("kind", ["sensitivity", "sweep"])
def test_a_forecast_is_drawn_even_if_no_mass_has_a_limit(swept, kind):
    assert outcome(swept.where(swept.mass < 0), kind) is None


def test_a_search_at_one_mass_shows_its_limit_and_only_a_candidate_at_that_mass(found):
    for mass, candidates in ((found.candidate_mass[0].item(), 1), (found.mass[100].item(), 0)):
        one = found.sel(mass=mass)
        above, _, below, _ = hpdwind.plot(one).axes
        (observed,) = (line for line in above.lines if line.get_label() == "observed")
        assert_close(observed.get_xydata(), [[1e9 * mass, one.coupling_limit.item()]], 1e-12)
        assert observed.get_marker() == "."
        assert above.get_ylim()[0] < one.coupling_limit < above.get_ylim()[1]
        assert sum("candidate" in line.get_label() for line in below.lines) == candidates


def test_masses_in_falling_order_are_drawn_in_rising_order(found, swept):
    for result, kind in ((found, "search"), (swept, "sensitivity")):
        backwards = result.isel(mass=slice(None, None, -1))
        assert (
            hpdwind.plot(backwards, kind).axes[0].get_xlim() == hpdwind.plot(result, kind).axes[0].get_xlim()
        )


def legend_text(selection):
    legend = hpdwind.plot(selection, "sensitivity").axes[0].get_legend()
    return " | ".join(text.get_text() for text in (legend.get_title(), *legend.get_texts()))


def test_a_selection_is_never_given_a_level_or_a_normalisation_that_it_does_not_have(swept):
    assert "90% limit" in legend_text(swept.sel(confidence=0.9))
    assert "confidence" in outcome(swept.sel(confidence=0.9, drop=True), "sensitivity")
    result = hpdwind.forecast(benchmark(normalisation="corrected", confidence=0.9, **COILS))
    assert legend_text(result[["coupling_limit"]]) == legend_text(result)
    assert (
        legend_text(result.coupling_limit.to_dataset())
        == "Expected limit, of unstated confidence and normalisation | e | c"
    )
