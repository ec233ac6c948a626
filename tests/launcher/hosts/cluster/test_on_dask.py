"""A scheduler and workers under TLS. Each Dask process, the launcher too, is in a namespace.

The workers cannot see the launcher's folder, and it cannot see theirs.
"""

import contextlib
import csv
import importlib.util
import itertools
import json
import os
import random
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from launcher import sweep
from launcher.experiments import EXPERIMENTS, Plan
from tests.namespaces import Lab, until, with_own_disk
from tests.ncnode.search.test_guests import MODULE
from tests.support import NCNET, ncnet, require
from tests.trees import describe_tree, make_tree

DASK = Path(sys.executable).with_name("dask")
STEADY = ["--silence=1s", "--seed=7"]
WITNESS = """
import sys, distributed

class Witness(distributed.WorkerPlugin):
    def transition(self, key, start, finish, **_):
        if finish == "memory":
            print("task done", file=sys.stderr)

async def dask_setup(worker):
    await worker.plugin_add(Witness())
"""


def make_certificate(folder, name):
    """Self-signed, so that it is its own authority. Returns the options that use it."""
    certificate, key = folder / f"{name}.pem", folder / f"{name}.key"
    command = f"openssl req -x509 -newkey ed25519 -nodes -days 2 -subj /CN={name}".split()
    subprocess.run([*command, "-out", certificate, "-keyout", key], check=True, capture_output=True)
    return ["--tls-ca-file", certificate, "--tls-cert", certificate, "--tls-key", key]


class Site:
    def __init__(self, lab, root):
        self.lab, self.disk = lab, root / "disk"
        self.disk.mkdir()
        self.tls = make_certificate(root, "cluster")
        self.url = f"tls://{lab.addresses['head']}:8786"
        self.workers = {}
        self._witness = root / "witness.py"
        self._witness.write_text(WITNESS)
        self.scheduler = lab.start("head", DASK, "scheduler", *self._confined("head"), cwd=root)

    def start_worker(self, host, *options):
        command = [DASK, "worker", self.url, *self._confined(host), "--no-nanny", "--nthreads=1"]
        command += [
            "--local-directory",
            self.disk / "scratch",
            "--preload",
            self._witness,
            *options,
        ]
        self.workers[host] = self.lab.start(host, *with_own_disk(self.disk), *command)
        return self.workers[host]

    def launch(self, *arguments):
        command = [NCNET, *arguments, "--cluster", self.url, *self.tls]
        return self.lab.start("head", *command, cwd=self.disk)

    def read(self, run, name):
        return json.loads((self.disk / run / name).read_text())

    def events(self, run):
        lines = (self.disk / run / "events.jsonl").read_text().splitlines()
        return list(map(json.loads, lines))

    def tasks_done(self):
        """How many tasks the workers have run."""
        return sum(worker.log.count("task done") for worker in self.workers.values())

    def await_tidy(self):
        """Each worker is alone on its host, with nothing of a run's in its scratch folder."""
        for host, worker in self.workers.items():
            pid = worker.process.pid
            scratch = Path(f"/proc/{pid}/root{self.disk}/scratch")
            assert scratch.is_dir()
            until(lambda h=host, p=pid: self.lab.pids(h) == {p}, "the nodes to end", wait_s=9)
            until(lambda s=scratch: not list(s.rglob("ncnode-*")), "the scratch folder to go")

    def _confined(self, host):
        no_dashboard = ["--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        return ["--host", self.lab.addresses[host], *no_dashboard, "--protocol=tls", *self.tls]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    require(importlib.util.find_spec("distributed"), "the extra 'cluster'")
    require(shutil.which("openssl"), "openssl")
    with Lab(list(itertools.combinations(["head", "a", "b", "spare"], 2))) as lab:
        site = Site(lab, tmp_path_factory.mktemp("cluster"))
        for worker in [site.start_worker("a"), site.start_worker("b")]:
            worker.expect("Registered to")
        yield site


@pytest.fixture
def spare(site):
    """Starts a third worker, which the test may kill."""

    def start(*options):
        worker = site.start_worker("spare", *options)
        address = worker.expect(r"(?s)Start worker at: +(\S+).*Registered to")[1]
        cleanup.callback(site.scheduler.expect, f"Remove worker.*{address}")
        cleanup.callback(worker.kill)
        return site.workers.pop("spare")

    with contextlib.ExitStack() as cleanup:
        yield start


def test_two_workers_find_the_code_that_one_machine_does(site, tmp_path):
    run = ["run", "random-50-a", "--generations=12", "--bytes=20K", *STEADY]
    site.launch(*run, "--out=fifty").finish()
    there = site.read("fifty", "result.json")
    here = json.loads(ncnet(*run, "--out", tmp_path / "run", "--json").stdout)
    assert there["code"] == here["code"]
    assert there["optimize"]["history"] == here["optimize"]["history"]
    assert there["transmit"]["sinks"] == here["transmit"]["sinks"]
    hosts = [node["host"] for node in there["nodes"].values()]
    for worker in ("a", "b"):
        assert hosts.count(site.lab.addresses[worker]) == 25
        assert site.lab.counters(worker)["IpFragCreates"] == 0
    assert site.lab.counters("head")["UdpInDatagrams"] == 0
    site.await_tidy()


def test_a_node_that_is_added_runs_beside_its_neighbour_and_its_file_comes_home(site):
    run = ["run", "butterfly", "--link-rate=4Mbit", "--scenario=new-site", "--out=members"]
    site.launch(*run, *STEADY).finish()
    result = site.read("members", "result.json")
    assert result["nodes"]["new"]["host"] == result["nodes"]["x"]["host"]
    files = {path.parent.name: path.read_bytes() for path in site.disk.glob("members/received/*/*")}
    assert files.keys() == {"t2", "new"} and files["new"] == files["t2"]


def test_files_faults_and_the_trace_cross_separate_disks(site):
    data = random.Random(1).randbytes(2_500_000)
    sent = site.disk / "données 1.bin"
    sent.write_bytes(data)
    sent.chmod(0o700)
    faults = ["--fault", "sent=20% down z w link=2", "--fault", "sent=60% restart t1"]
    run = ["run", "butterfly-wide", f"--send={sent.name}", "--generations=10", "--out=files"]
    site.launch(*run, *faults, *STEADY).finish()
    result = site.read("files", "result.json")
    for sink, outcome in result["transmit"]["sinks"].items():
        assert outcome["file"] == f"received/{sink}/{sent.name}"
        copy = site.disk / "files" / outcome["file"]
        assert copy.read_bytes() == data
    assert "z -> w down" in result["repairs"][0]["cause"]
    assert result["drops"]["down"] > 0
    trace = (site.disk / "files/trace.pcapng").read_bytes()
    assert all(trace.count(bytes([192, 0, 2, number])) > 1000 for number in (2, 3))
    site.await_tidy()


def test_a_users_own_search_reaches_workers_that_lack_its_file(site):
    (site.disk / "mine.py").write_text(MODULE)
    search = "--search=mine.py:STRATEGY", "--generations=5"
    site.launch("run", "butterfly", *search, "--bytes=1K", "--out=own", *STEADY).finish()
    assert site.read("own", "result.json")["optimize"]["generations"] == 5


def test_a_folder_crosses_separate_disks(site):
    tree = make_tree(site.disk / "tree")
    site.launch(
        "run", "butterfly", "--send=tree", "--search=none", "--out=folder", *STEADY
    ).finish()
    assert describe_tree(site.disk / "folder/received/t2/tree") == describe_tree(tree)


def test_an_experiment_gives_the_rows_that_one_machine_does(site):
    options = ["--method=minimal1", "--trials=4", "--out=table"]
    site.launch("experiment", "table1", "random-50-a", *options).finish()
    lines = (site.disk / "table/table1-journal.jsonl").read_text().splitlines()
    there = {row["key"]: row["outcome"]["coding_links"] for row in map(json.loads, lines)}
    plan = Plan(networks=("random-50-a",), methods=("minimal1",), trials=4)
    trials = EXPERIMENTS["table1"].trials(plan)
    assert there == {each.key: each.function(*each.arguments)["coding_links"] for each in trials}
    until(lambda: site.tasks_done() == 4, "the workers to log their trials")


def test_so_does_a_sweep(site):
    options = ["--vary=link-rate=1Mbit,2Mbit", "--seeds=1", "--bytes=64K", "--out=swept"]
    site.launch("sweep", "butterfly", *options).finish()
    with (site.disk / "swept/sweep.csv").open() as file:
        there = [float(row["goodput_bps"]) for row in csv.DictReader(file)]
    here = sweep("butterfly", {"link_rate": ["1Mbit", "2Mbit"]}, 1, bytes="64K", jobs=1)
    assert there == [row["goodput_bps"] for row in here]


def test_a_file_too_large_for_a_worker_is_refused(site):
    with (site.disk / "large").open("wb") as file:
        file.truncate(70 << 20)
    log = site.launch("run", "butterfly", "--send=large", "--search=none", *STEADY).finish(2)
    assert "cannot send: on its worker, the disk is full" in log
    site.await_tidy()


def test_killing_a_worker_is_the_failure_of_its_nodes(site, spare):
    worker = spare()
    # Nodes are dealt out in order, so the third worker gets only y.
    (site.disk / "diamond.txt").write_text("s x\ns y\nx t\ny t\n")
    run = ["run", "diamond.txt", "--source=s", "--sink=t", "--bytes=500K", "--link-rate=500kbit"]
    launcher = site.launch(*run, "--out=killed", *STEADY)
    until(lambda: "transfer_started" in _text(site.disk / "killed/events.jsonl"), "the transfer")
    assert len(site.lab.pids("spare")) == 3
    worker.kill()
    until(lambda: not site.lab.pids("spare"), "its nodes to end", wait_s=9)
    launcher.finish()
    exits = [event for event in site.events("killed") if event["event"] == "node_exited"]
    assert [(each["node"], each["reason"]) for each in exits] == [("y", "was lost with its host")]
    result = site.read("killed", "result.json")
    assert result["transmit"]["sinks"]["t"]["complete"]
    assert result["repairs"][-1]["rate"] == 1


def _text(path):
    return path.read_text() if path.exists() else ""


def test_killing_the_launcher_leaves_nothing_on_the_workers(site):
    launcher = site.launch("up", "butterfly", "--fault", "start pause w", *STEADY)
    launcher.expect("The overlay is up")
    assert len(site.lab.pids("a")) == 1 + 1 + 4
    launcher.kill()
    site.await_tidy()


def test_a_worker_too_small_for_its_share_is_named(site, spare):
    spare("--memory-limit=400MiB")
    (site.disk / "chain.txt").write_text("".join(f"n{n} n{n + 1}\n" for n in range(299)))
    log = site.launch("run", "chain.txt", "--source=n0", "--sink=n299", "--out=small").finish(2)
    assert f"worker tls://{site.lab.addresses['spare']}" in log
    assert "100 nodes need about" in log and "its limit is 400.0 MiB" in log
    assert not list(site.disk.glob("small/*"))


def test_each_trouble_with_the_connection_gets_one_line(site, tmp_path):
    stranger = make_certificate(tmp_path, "stranger")
    troubles = [
        ([site.url, *stranger], "its certificate was refused"),
        ([site.url, *site.tls[:2], *stranger[2:]], "it closed the connection"),
        ([site.url, *site.tls[:4]], "cannot load the TLS files"),
        ([site.url], "needs --tls-ca-file and --tls-cert"),
        ([site.url.replace("tls:", "tcp:")], "check tcp:// against tls://"),
        ([site.lab.addresses["spare"]], "cannot reach the Dask scheduler at tcp://192.0.2.4:8786"),
    ]
    runs = [["run", "butterfly", "--cluster", *map(str, options)] for options, _ in troubles]
    # One process for them all, since importing Dask is most of the cost of each.
    script = f"from launcher.cli import main; assert set(map(main, {runs!r})) == {{2}}"
    hasty = os.environ | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "3s"}
    log = site.lab.start("head", sys.executable, "-c", script, cwd=tmp_path, env=hasty).finish()
    for line, (_, message) in zip(log.splitlines(), troubles, strict=True):
        assert message in line
