"""The code of docs/python.md runs as written."""

import os
import re
import subprocess
import sys

from tests.support import ROOT

CHECKS = """
mine = launcher.solve(network, method=my_ga, generations=30, seed=1, sweep=False, **multicast)
assert mine["history"][-1][1] < mine["history"][0][1] / 2, mine["history"]
assert [row["complete"] for row in rows] == [True] * 4
assert rows[0]["goodput_bps"] > rows[2]["goodput_bps"] > 0
assert overlay.result()["coding_links"] == 1
"""


def test_the_study(tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
    assert next(block for block in blocks if "def my_ga" in block).count("\n") < 50
    (tmp_path / "study.py").write_text("\n".join([*blocks, CHECKS]))
    environment = os.environ | {"MPLBACKEND": "agg"}
    done = subprocess.run(
        [sys.executable, "study.py"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "5%" in done.stdout and (tmp_path / "convergence.png").exists()
