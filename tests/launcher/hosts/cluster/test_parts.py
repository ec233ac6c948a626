"""The parts of the cluster code that need no Dask process."""

import hashlib
import importlib.util
import subprocess
import sys
import threading
from unittest import mock

import click
import pytest

from launcher.cli import main
from launcher.cli.cluster_options import cluster_options
from launcher.hosts.cluster import Cluster
from launcher.hosts.cluster.mailbox import Mailbox
from ncnode import __version__
from ncnode.model.errors import InputError, RunError
from tests.support import require


@pytest.fixture
def with_dask():
    require(importlib.util.find_spec("distributed"), "the extra 'cluster'")


def cluster_from(*arguments):
    command = click.command()(cluster_options(lambda cluster: cluster))
    return command.main(arguments, standalone_mode=False)


def test_addresses_are_completed(with_dask):
    assert cluster_from() is None
    assert cluster_from("--cluster=head").url == "tcp://head:8786"
    assert cluster_from("--cluster=TLS://[::1]:9/").url == "tls://[::1]:9"
    assert Cluster("head:1", __file__, __file__).url == "tls://head:1"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--cluster="], "is not an address"),
        (["--cluster=http://head:8787"], "starts with tcp:// or tls://"),
        (["--tls-cert=c"], "need --cluster"),
        (["--cluster=head", "--tls-key=k"], "both the authority's file and a certificate"),
        (["--cluster=tcp://head", "--tls-ca-file=a", "--tls-cert=c"], "must start with tls://"),
        (["--cluster=head", "--tls-ca-file=absent", "--tls-cert=c"], "absent: no such TLS file"),
    ],
)
def test_bad_options(arguments, message):
    with pytest.raises(InputError, match=message):
        cluster_from(*arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["table1", "--jobs=2"], "--jobs is for this machine"), (["table2"], "times its trials")],
)
def test_what_an_experiment_cannot_do_on_a_cluster(
    with_dask, monkeypatch, capsys, arguments, message
):
    monkeypatch.delattr(Cluster, "executor")
    assert main(["experiment", *arguments, "--cluster=127.0.0.1"]) == 2
    assert message in capsys.readouterr().err


def test_without_dask_the_extra_is_named():
    script = "import sys; sys.modules['distributed'] = None\n"
    script += "from launcher.hosts.cluster import Cluster; Cluster('head')"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "InputError: a cluster needs Dask" in done.stderr and "ncnode[cluster]" in done.stderr


def test_a_full_mailbox_holds_its_writer_back_and_keeps_order():
    mailbox = Mailbox(3)

    def write():
        for number in range(500):
            mailbox.put(number)
        mailbox.close()
        mailbox.put("too late")

    writer = threading.Thread(target=write)
    writer.start()
    batches = list(iter(mailbox.take, []))
    writer.join()
    assert [number for batch in batches for number in batch] == list(range(500))
    assert max(map(len, batches)) <= 3
    assert mailbox.take() == []


def test_shares_follow_threads(with_dask):
    from launcher.hosts.cluster.placing import deal

    assert deal("abcdefgh", {"w2": 1, "w1": 3}) == {"w1": [*"acdegh"], "w2": [*"bf"]}
    assert deal("ab", {"w1": 8, "w2": 8, "w3": 8}) == {"w1": ["a"], "w2": ["b"]}


@pytest.mark.parametrize("other", ["tcp://127.0.0.1:2", "tcp://[2001:db8::1]:2"])
def test_workers_that_share_no_network_are_refused(with_dask, other):
    from launcher.hosts.cluster.placing import check_addresses

    check_addresses(["tcp://192.0.2.1:1", "tcp://192.0.2.2:1"])
    with pytest.raises(InputError, match="could not reach each other"):
        check_addresses(["tcp://192.0.2.1:1", other])


def test_a_transfer_ends_when_each_file_is_here_or_lost(with_dask):
    from launcher.hosts.cluster.staging import Downloads

    arrivals, released = Downloads(), []
    arrivals.note("slow", 1)
    arrivals.note("here", 2)
    ended = {"transfer": 2, "sinks": ["here", "slow", "doomed", "cut"], "cut_off": ("cut",)}
    arrivals.hold(ended, released.append)
    arrivals.lose(["doomed", "here", "relay"])
    assert not released
    arrivals.note("slow", 2)
    arrivals.lose(["slow"])
    assert released == [ended | {"cut_off": ("cut", "doomed")}]


@pytest.mark.parametrize("ending", [ConnectionError(), b""])
def test_a_download_that_is_cut_short_leaves_no_file(with_dask, tmp_path, ending):
    from launcher.hosts.cluster.staging import ScratchFolder

    class BrokenLine:
        def call(self, method, offset):
            if method == "inspect":
                return "file", 0o600, 0
            if offset and ending:
                raise ending
            return b"" if offset else b"half"

    stage, whole = ScratchFolder(BrokenLine(), tmp_path, "/there"), hashlib.sha256(b"halfhalf")
    with pytest.raises(ConnectionError if ending else RunError):
        stage.download("/there/received/t/file", whole.hexdigest())
    assert list((tmp_path / "received/t").iterdir()) == []


@pytest.mark.parametrize(
    ("answer", "message"), [("0.0.1", "has ncnode 0.0.1"), (ModuleNotFoundError(), "has no ncnode")]
)
def test_a_worker_without_this_version_is_named(with_dask, answer, message):
    from launcher.hosts.cluster.client import check_versions

    with pytest.raises(InputError, match=f"worker b {message}"):
        check_versions({"a": __version__, "b": answer})


def test_a_worker_on_another_python_is_sent_no_function(with_dask, monkeypatch):
    from launcher.hosts.cluster import Cluster, client

    other = mock.Mock()
    other.get_versions.return_value = {"workers": {"b": {"packages": {"python": "3.9.18.final.0"}}}}
    monkeypatch.setattr(client, "Client", lambda *_, **__: other)
    with (
        pytest.raises(InputError, match=r"worker b has Python 3\.9, but this is Python 3\.1"),
        client.joined(Cluster("127.0.0.1")),
    ):
        pass
    other.run.assert_not_called()
