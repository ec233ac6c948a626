"""A source that is killed, and a sink whose disk is full, as real processes."""

import subprocess

import pytest

from ncnode.content.paths import open_resumable
from ncnode.model.errors import RunError
from tests.deployments import LoopbackSite
from tests.namespaces import until
from tests.support import NCNODE, require
from tests.trees import make_tree


def test_a_killed_source_resumes_the_same_file(tmp_path):
    with LoopbackSite(tmp_path, "s t", "--link-rate=4Mbit") as site:
        sink, file = site.start("t"), site.make_file("data", 1_500_000)
        source = site.start("s", "--send=data")
        until(lambda: site.status("t")["decoded_bytes"].get("t", 0) > 700_000, "half of the file")
        source.kill()
        site.start("s")
        site.send(file)
        sink.expect("resuming data")
        assert site.ask("s", "links")["links"][0]["data_bytes"] < 1_200_000
        assert [path.read_bytes() for path in site.received("t").iterdir()] == [file.read_bytes()]


@pytest.mark.parametrize("sent", ["", "index.html"])
def test_the_version_changes_with_the_name_or_with_any_byte(tmp_path, sent):
    path = make_tree(tmp_path / "site") / sent

    def version(name="x"):
        content = open_resumable(path, name)
        content.close()
        return content.version

    first = version()
    assert version() == first != version("y")
    (tmp_path / "site/index.html").write_bytes(bytes(300))
    assert version() != first


def test_a_full_disk_fails_one_transfer_with_the_cause_at_both_ends(tmp_path):
    small_disk = [
        "unshare",
        "--mount",
        "sh",
        "-c",
        'mount -t tmpfs -o size=1m none in && exec "$@"',
    ]
    (tmp_path / "in").mkdir()
    may_mount = subprocess.call([*small_disk, "sh", "true"], cwd=tmp_path) == 0
    require(may_mount, "the right to mount a small disk")
    with LoopbackSite(tmp_path, "s t1, s t2") as site:
        full = site.start("t2", "--out=in", command=[*small_disk, "sh", NCNODE])
        site.start("t1"), site.start("s")
        (tmp_path / "tree").mkdir()
        for path in (site.make_file("tree/large", 2_000_000), tmp_path / "tree"):
            cause = f"in/{path.name}: the disk is full"
            with pytest.raises(RunError, match=f"sink 't2' could not store it: .*{cause}"):
                site.send(path)
            full.expect(cause)
            assert site.received("t1", path.name).exists()
        site.send(site.make_file("small", 500_000))
        assert site.status("t2")["transfers"] == {"whole": 1, "failed": 2, "bytes": 500_000}
