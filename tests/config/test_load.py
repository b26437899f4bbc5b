import json
import re

import pytest
from support import COILS, EXPERIMENT, QUBITS, ROOT, SITE, benchmark, write_config

import hpdwind
from hpdwind.config.load import load_config, read_override
from hpdwind.config.model import FURTHER_SECTIONS, Config
from hpdwind.config.sweep import SWEEPABLE

DEFAULT = (ROOT / "config" / "config.yaml").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "content",
    [
        DEFAULT.encode("utf-8-sig"),
        DEFAULT.encode("utf-16"),
        DEFAULT.encode("utf-16-be"),
        DEFAULT.replace("\n", "\r\n").encode(),
        DEFAULT.replace("\n", "\r").encode(),
        DEFAULT.replace(" ", "\u00a0").encode(),
        DEFAULT.replace("cm^3", "cm³")
        .replace("0.1 ms", "100 µs")
        .replace("count: 100", "count: 1e2")
        .encode(),
    ],
    ids=["bom", "utf16", "utf16-bare", "crlf", "cr", "no-break spaces", "spellings"],
)
def test_ordinary_ways_of_saving_give_the_same_config(tmp_path, content):
    (tmp_path / "config.yaml").write_bytes(content)
    assert load_config(tmp_path / "config.yaml") == load_config(ROOT / "config" / "config.yaml")


def test_a_legacy_code_page_is_read_with_a_warning(tmp_path):
    (tmp_path / "config.yaml").write_bytes(DEFAULT.replace("0.1 ms", "100 µs").encode("cp1252", "replace"))
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert load_config(tmp_path / "config.yaml").qubits["conservative"].coherence_time == 1e-4


def test_names_stay_text_and_anchors_work(tmp_path):
    text = DEFAULT.replace("optimistic: {", "no: &base {").replace("modest:", "010:")
    (tmp_path / "config.yaml").write_text(text.replace("conservative: {count: 100,", "1e3: {<<: *base,"))
    config = load_config(tmp_path / "config.yaml")
    assert [*config.qubits, *config.experiments][:3] == ["no", "1e3", "010"]
    assert (config.qubits["1e3"].count, config.qubits["1e3"].coherence_time) == (100, 1e-4)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (DEFAULT + "cadence: 5 Hz\n", r"line \d+: duplicate key 'cadence'"),
        (DEFAULT.replace("[0.05 T]", "[0,05 T]", 1), r"experiments.modest.fields\[0\]: '0' needs a unit"),
        (DEFAULT.replace("0.1 ms", "0,1 ms"), "qubits.conservative.1 ms: .*decimal comma"),
        ("masses: [73 neV", "line 1: not valid YAML"),
        ("", "must hold keys and values"),
        ("#" * 2**21, "too large"),
        ("a: &a [*a]", "too large"),
        (
            "".join(f"k{n}: &k{n} [{', '.join([f'*k{n - 1}' if n else 'x'] * 9)}]\n" for n in range(12)),
            "too large",
        ),
        ("a: " + "[" * 5000, "not valid YAML"),
    ],
    ids=range(9),
)
def test_bad_files_are_refused(tmp_path, text, complaint):
    (tmp_path / "config.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(hpdwind.InputError, match=complaint):
        hpdwind.forecast(tmp_path / "config.yaml")


@pytest.mark.parametrize(
    ("config", "complaint"),
    [
        (benchmark({"hieght": "1 cm"}), "experiments.e.hieght: unknown key; did you mean 'height'"),
        (benchmark(cadance="5 Hz"), "cadance: unknown key; did you mean 'cadence'"),
        (benchmark({"height": 10}), "experiments.e.height: 10 needs a unit"),
        (benchmark({"height": "10 s"}), "experiments.e.height: the unit 's' does not convert"),
        (benchmark({"gradient": "0 / cm"}), "experiments.e.gradient: .* above zero"),
        (benchmark({"fields": []}), "experiments.e.fields: must not be empty"),
        (benchmark({"fields": {"highest": "1 T"}}), "experiments.e.fields.tiles: this key is required"),
        (
            benchmark({"fields": [{"field": "1 mT", "integration_time": "1 year"}]}),
            "e.integration_time: is too short",
        ),
        (benchmark({"scan_duration": "1 d"}), "experiments.e.scan_duration: at most 20"),
        (benchmark(scenario={"count": 0}), "qubits.q.count"),
        (benchmark(qubits={}), "qubits: must not be empty"),
        (benchmark(qubits={"a\nb": QUBITS}), "qubits: the name"),
        (benchmark(masses={"min": "9 neV", "max": "7 neV", "count": 3}), "masses.max"),
        (benchmark(masses={"min": "7 neV", "max": "9 neV", "count": "1e9"}), "masses.count: .* at most"),
        (benchmark(masses=["73 neV", "5 kg/s"]), r"masses\[1\]"),
        (benchmark(cadence="best"), "cadence: .*'optimal'"),
        (benchmark(cadence="1 GHz"), "cadence: .* samples; the limit is"),
        (benchmark(readout_noise="pink"), "readout_noise: must be 'accumulating' or 'white'"),
        (benchmark(halo={"lab_velocity": ["1 km/s"]}), "halo.lab_velocity: .*three"),
        (benchmark(halo={"lab_velocity": ["1 km/s"] * 3}, site=SITE), "halo.lab_velocity: remove it"),
        (benchmark(halo={"components": {"a": {"share": 0.5, "dispersion": "9 km/s"}}}), "sum to 1"),
        (benchmark(site=SITE | {"start": "01/02/2027"}), "site.start"),
        (benchmark(scenario={"count": "inf"}, clock={"variance_at_1s": 0}), "clock.variance_at_1s"),
        (benchmark(sweep={"qubits": [1, 2]}), "sweep.qubits: unknown key; did you mean 'qubit_count'"),
        (benchmark(sweep={"latitude": ["1 deg"]}), "sweep.latitude: needs a site"),
        (
            benchmark(
                sweep={k: {"min": "1 s", "max": "9 s", "count": 3000} for k in ("dead_time", "scan_duration")}
            ),
            "points",
        ),
        (benchmark(coils={"q": COILS["coils"]["c"]}), "coils.q: a qubit scenario has this name too"),
        (
            benchmark(coils={"c": {"signal_power": "3 dBm", "noise_temperature": "1 K"}}),
            "does not start at zero",
        ),
        (
            benchmark(coils={"c": {"signal_power": "1 nW", "noise_temperature": "4 degC"}}),
            "does not start at zero",
        ),
        (benchmark(sweep={"signal_power": ["1 nW"]}), "sweep.signal_power: needs coils"),
        (benchmark(**COILS, sweep={"qubit_count": [1]}), "sweep.qubit_count: needs qubits"),
        (benchmark(confidence=95), "confidence: .* at most 0.999999"),
        (benchmark(format_version=99), "format_version: is newer"),
        ({"masses": ["73 neV"], "experiments": {"e": EXPERIMENT}}, "qubits: this key is required"),
    ],
)
def test_bad_settings_are_refused_in_one_line_that_names_the_key(config, complaint):
    with pytest.raises(hpdwind.InputError, match=complaint) as caught:
        hpdwind.forecast(config)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("path", sorted((ROOT / "config").rglob("*.yaml")), ids=lambda path: path.name)
def test_a_stored_config_loads_to_the_same_config(path):
    config = load_config(path)
    assert load_config(json.loads(config.as_json(*FURTHER_SECTIONS))) == config


def test_the_schema_file_is_that_of_the_models():
    assert json.loads((ROOT / "config" / "schema.json").read_text()) == Config.model_json_schema(), (
        "regenerate it as docs/development.md describes"
    )


def test_every_key_is_documented():
    schema = Config.model_json_schema()
    keys = {key for model in (schema, *schema["$defs"].values()) for key in model.get("properties", ())}
    documented = set(
        re.findall(r"\w+", " ".join(re.findall(r"`[^`\n]+`", (ROOT / "config" / "README.md").read_text())))
    )
    assert keys - documented == set()
    (table,) = re.findall(r"### `sweep`(.*?)\n###", (ROOT / "config" / "README.md").read_text(), re.S)
    assert {name for name in SWEEPABLE if f"`{name}`" not in table} == set()


def test_the_paths_of_a_further_config_are_relative_to_it(tmp_path):
    (sub := tmp_path / "sub").mkdir()
    (sub / "noise.txt").write_text("1e-3 1e-24\n1e3 1e-26")
    more = {
        "overlays": {"x": {"file": "x.txt", "convention": "g_an"}},
        "magnet": {"spectrum": "noise.txt"},
        "search": {"data": "*.csv"},
    }
    config = load_config(write_config(tmp_path, benchmark()), read_override(write_config(sub, more)))
    assert (config.overlays["x"].file, config.search.data) == (sub / "x.txt", [sub / "*.csv"])
    assert config.magnet.spectrum.file == str(sub / "noise.txt")


def test_a_fixed_word_is_read_in_any_letter_case():
    def config(spell):
        masses = {"min": "50 neV", "max": "60 neV", "count": 3, "spacing": spell("linear")}
        return benchmark(
            masses=masses,
            normalisation=spell("corrected"),
            search={"limit": spell("cls")},
            plan={"hold": [spell("gradient")]},
        )

    assert load_config(config(str.title)) == load_config(config(str))


def test_a_coupling_s_name_keeps_its_letter_case():
    with pytest.raises(hpdwind.InputError, match=r"convention.*g_aNN"):
        load_config(benchmark(overlays={"x": {"file": "x.txt", "convention": "g_ann"}}))
