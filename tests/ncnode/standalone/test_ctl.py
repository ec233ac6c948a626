"""A source that stays, and `ncnode ctl`."""

import json
import shutil
import signal
import subprocess
import sys

import pytest

from ncnode.model.errors import InputError
from ncnode.standalone.places import sockets_to_try
from tests.deployments import LoopbackSite
from tests.namespaces import Program, until
from tests.support import NCNODE
from tests.trees import describe_tree, make_tree


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with LoopbackSite(tmp_path_factory.mktemp("site"), "s r, r t") as site:
        site.nodes = {node: site.start(node) for node in "trs"}
        site.await_sinks()
        yield site


def test_sends_queue_and_use_the_code_in_force(site):
    before, files = site.status("s"), [site.make_file(f"f{n}", 30_000 * n) for n in range(4)]
    for file in files:
        assert site.send(file, wait=False)["queued"]["name"] == file.name
    after = site.ask("s", "status", wait=True)["status"]
    assert after["transfers"]["whole"] == before["transfers"]["whole"] + 4
    assert after["epoch"] - before["epoch"] == after["repairs"] - before["repairs"]
    site.nodes["t"].expect(r"(?s)/f0 .*/f1 .*/f2 .*/f3 ")
    for file in files:
        assert site.received("t", file.name).read_bytes() == file.read_bytes()


def test_a_folder_is_sent_from_where_the_caller_stands_under_another_name(site, tmp_path):
    tree = make_tree(tmp_path / "site")
    expected = describe_tree(tree).keys()
    (tree / "link").symlink_to("index.html")
    said = site.ctl("s", "--wait", "send", "site", "--name", "my site", cwd=tmp_path)
    assert "every sink has my site" in said and "special files are not sent" in said
    assert describe_tree(site.received("t", "my site")).keys() == expected


def test_every_node_tells_its_status_and_its_links(site):
    assert "code: rate 1" in site.ctl("s", "status")
    assert "relay r" in site.ctl("r", "status")
    assert "round trip" in site.ctl("t", "links")
    reply = json.loads(site.ctl("r", "--json", "links"))
    assert reply["format"] == 1
    ends = [(link["from"], link["to"], link["state"], link["encrypted"]) for link in reply["links"]]
    assert ends == [("s", "r", "up", True), ("r", "t", "up", True)]
    assert all(link["round_trip_s"] > 0 and link["loss"] < 1 for link in reply["links"])
    site.nodes["r"].expect("link 0 from 's' at 127.0.0.1:.* is encrypted")


def test_optimize_searches_again(site):
    epoch = site.status("s")["epoch"]
    site.ask("s", "optimize", wait=True)
    status = site.status("s")
    assert status["epoch"] > epoch and status["rate"] == 1


@pytest.mark.parametrize(
    ("node", "command", "message"),
    [
        ("s", "stauts", "did you mean 'status'"),
        ("s", "", "is not a command"),
        ("s", "quit now", "takes no arguments"),
        ("s", "send", "send takes one file or folder"),
        ("s", "send /absent", "cannot send /absent: No such file"),
        ("s", "send -", "cannot pass standard input"),
        ("t", "send hosts", "only the source can send"),
    ],
)
def test_a_wrong_command_is_refused(site, node, command, message):
    with pytest.raises(InputError, match=message):
        site.ask(node, command)


def test_a_second_start_is_told_to_use_ctl(site):
    second = Program([NCNODE, site.config("s"), "--optimize"])
    assert "give it orders with ncnode ctl" in second.finish(1)


def test_only_the_owner_can_open_the_socket(site):
    path = next(path for path in sockets_to_try(site.config("s")) if path.exists())
    assert path.stat().st_mode & 0o077 == path.parent.stat().st_mode & 0o077 == 0


def test_a_send_that_fails_exits_with_1_and_the_source_goes_on(tmp_path):
    with LoopbackSite(tmp_path, "s t", "--silence=200ms") as site:
        assert "no node is running" in site.ctl("s", "status", status=2)
        source, file = site.start("s", "--timeout=1s"), site.make_file("data", 1000)
        assert "sink 't' stayed cut off" in site.ctl("s", "send", file, "--wait", status=1)
        site.start("t")
        site.await_sinks()
        site.send(file)
        assert site.status("s")["transfers"] == {"whole": 1, "failed": 1, "bytes": 1000}
        site.ctl("s", "quit")
        assert "stopping on quit" in source.finish()
        assert not any(path.exists() for path in sockets_to_try(site.config("s")))


def test_an_absent_sink_holds_up_a_queue_for_one_timeout_only(tmp_path):
    with LoopbackSite(tmp_path, "s t1, s t2") as site:
        site.start("t1"), site.start("t2"), site.start("s", "--timeout=2s")
        site.await_sinks()
        site.ask("t2", "quit")
        file = site.make_file("data", 100)
        for _ in range(100):  # One timeout each would outlast the test's patience.
            site.send(file, wait=False)
        until(lambda: site.status("s")["transfers"]["failed"] == 100, "the queue's end")
        assert site.status("t1")["transfers"]["whole"] == 100


def test_nodes_of_one_name_have_their_own_sockets_even_after_a_kill(site, tmp_path):
    with LoopbackSite(tmp_path, "s t") as other:
        other.start("t").kill()
        assert "no node is running" in other.ctl("t", "status", status=2)
        sink = other.start("t")
        assert other.status("t")["pid"] == sink.process.pid
        assert site.status("t")["pid"] == site.nodes["t"].process.pid


def test_systemd_s_spelling_of_a_name_finds_its_file(tmp_path):
    with LoopbackSite(tmp_path, "s t") as site:
        shutil.move(site.config("t"), site.config("New_York"))
        sink = site.start(r"New\x20York")
        assert "sink t" in site.ctl(r"New\x20York", "status")
        sink.finish(by=signal.SIGHUP)


def test_a_node_that_is_stopped_says_goodbye(tmp_path):
    with LoopbackSite(tmp_path, "s t1, s t2", "--silence=600s", "--link-rate=4Mbit") as site:
        nodes = {node: site.start(node) for node in ("t1", "t2", "s")}
        site.await_sinks()
        site.send(site.make_file("data", 1_000_000), wait=False)
        until(lambda: site.status("t2")["receiving"], "the transfer")
        nodes["t2"].finish(by=signal.SIGTERM)
        nodes["s"].expect("to 't2' is down: it said goodbye")
        nodes["t1"].expect("received .*data")


def test_ctl_starts_without_the_heavy_libraries():
    check = "import sys, ncnode.standalone.ctl; assert not {'numpy', 'trio'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)
