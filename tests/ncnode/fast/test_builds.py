"""The extension under sanitizers, and real nodes that lack it."""

from pathlib import Path

from tests.overlays import CALM, QUICK, received, run
from tests.sanitizers import run_sanitized


def test_the_c_code_is_clean_under_sanitizers(tmp_path):
    script = Path(__file__).with_name("exercise_kernel.py")
    assert " passed" in run_sanitized("ncnode.fast._kernel", script, tmp_path, NCNODE_KERNEL="")


def test_real_nodes_without_compiled_code_find_the_same_code_and_deliver(tmp_path, monkeypatch):
    outcomes = []
    for kernel in "", "numpy":
        monkeypatch.setenv("NCNODE_KERNEL", kernel)
        folder = tmp_path / (kernel or "compiled")
        result = run(folder, "combination-6-3", *CALM, *QUICK, "--bytes", "100k")
        outcomes.append((result["code"], result["optimize"]["history"], received(folder, result)))
    assert outcomes[0] == outcomes[1]
    assert len(set(outcomes[0][2].values())) == 1
