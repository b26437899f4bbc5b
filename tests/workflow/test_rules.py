"""What holds for every rule, whether the workflow runs by itself or as a module of another."""

import json
import re

import pytest
from support import ROOT, benchmark, command, write_config

CLUSTER_RULES = {"shard", "covariances", "count", "sums", "limits", "compute"}

LIST_RULES = """
import json, sys
from pathlib import Path
from snakemake import api
from snakemake.settings.types import ConfigSettings, ResourceSettings
with api.SnakemakeApi() as snakemake:
    workflow = snakemake.workflow(
        ResourceSettings(cores=1), ConfigSettings(configfiles=[Path("config.yaml")]), snakefile=Path(sys.argv[1])
    )._workflow
    # A rule that only names targets runs nowhere.
    print(json.dumps({rule.name: rule.name in workflow._localrules or rule.norun for rule in workflow.rules}))
"""


@pytest.mark.parametrize("prefix", ["", "wind_"], ids=["alone", "module"])
def test_only_the_rules_that_compute_go_to_the_cluster(tmp_path, prefix):
    write_config(tmp_path, benchmark())
    (tmp_path / "Snakefile").write_text(
        f"module wind:\n    snakefile: {str(ROOT / 'Snakefile')!r}\n    config: config\n"
        "use rule * from wind as wind_*\n"
    )
    output = command(
        tmp_path, "python", "-c", LIST_RULES, (tmp_path if prefix else ROOT) / "Snakefile"
    ).stdout
    is_local = json.loads(output.splitlines()[-1])
    source = "".join(path.read_text() for path in (ROOT / "Snakefile", *ROOT.glob("workflow/rules/*.smk")))
    names = re.findall(r"(?m)^(?:rule|use rule \w+ as) (\w+)", source)
    assert {"diagnose", "tabulate", "judge", *CLUSTER_RULES} < set(names)
    assert is_local == {prefix + name: name not in CLUSTER_RULES for name in names}
