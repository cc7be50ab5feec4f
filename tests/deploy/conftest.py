import json

import pytest

from generate.files import RULES
from support.prometheus import promtool


@pytest.fixture
def check(tmp_path):
    """Runs `promtool test rules` on series that have a sample each minute."""

    def run(series, rules=RULES, **tests):
        group = {"interval": "1m", "input_series": series, **tests}
        document = {"rule_files": [str(rules)], "evaluation_interval": "1m", "tests": [group]}
        (path := tmp_path / "test.yml").write_text(json.dumps(document))
        status, said = promtool("test", "rules", path)
        assert status == 0, said

    return run
