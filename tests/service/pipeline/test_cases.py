import importlib.util
import tomllib

import pytest
from stopewatch.core.site import load_site
from stopewatch.service.pipeline import replay


@pytest.mark.parametrize("name", ["mine", "rutford", "ball-drops", "elk-creek"])
def test_a_waveform_case_meets_its_targets(shared, name):
    spec = importlib.util.spec_from_file_location("score", shared / "score.py")
    score = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(score)

    def run(command, verb, case, data):
        events = [event.to_json() for event in replay(load_site(case / "site.toml"), [data])]
        return [e for e in events if e["status"] == "located" and e["type"] != "noise"]

    score.run = run  # in this process, which saves starting one for each case
    target = tomllib.loads((shared / "cases" / "targets.toml").read_text())[name]
    assert list(score.shortfalls(score.measure("", shared / "cases" / name, target), target)) == []
