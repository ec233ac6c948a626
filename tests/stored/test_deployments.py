"""Node configurations as the releases wrote them."""

import shutil
from pathlib import Path

from launcher.cli import main
from ncnode.standalone.config_file import read_config

STORED = Path(__file__).parent


def test_the_keys_that_came_with_wire_version_3():
    source = read_config(STORED / "v3/deploy/s.toml")[0].source
    sink, host = read_config(STORED / "v3/deploy/t.toml")
    assert (source.fill, source.adapt, sink.address) == (True, False, ("::", 7400))
    assert (host.on_received, host.hook_timeout_s) == (("gzip", "-k"), 30)
    assert host.metrics == ("127.0.0.1", 9400)


def test_a_deployment_of_the_first_release_can_be_updated(tmp_path):
    shutil.copytree(STORED / "v1/deploy", tmp_path, dirs_exist_ok=True)
    before = read_config(tmp_path / "t1.toml")[0]
    hosts = "".join(f"{node} 127.0.0.1\n" for node in ("x", "y", "z", "w", "t2", "t1", "s"))
    (tmp_path / "hosts").write_text(hosts)
    places = f"--hosts={tmp_path}/hosts", f"--out={tmp_path}"
    assert main(["deploy", "butterfly", *places, "--update", "--link-rate=8Mbit"]) == 0
    after = read_config(tmp_path / "t1.toml")[0]
    assert (after.address, after.encrypt) == (before.address, before.encrypt)
    assert [link.id for link in after.links] == [link.id for link in before.links]
    assert not read_config(tmp_path / "s.toml")[0].source.fill
