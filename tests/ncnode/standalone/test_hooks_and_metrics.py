import json
import shutil
import socket
import subprocess
import urllib.request

import pytest

from ncnode.standalone.metrics import metrics_text
from tests.deployments import LoopbackSite
from tests.namespaces import until
from tests.support import free_port, require

HOOK = 'case "$1" in *hang) sleep 600;; *fail) exit 3;; *) cp "$1" copied;; esac'
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with LoopbackSite(tmp_path_factory.mktemp("site"), "s t") as site:
        site.set("t", f'on_received = {json.dumps(["sh", "-c", HOOK, "sh"])}\nhook_timeout = "3s"')
        site.metrics = {node: free_port() for node in "st"}
        for node, port in site.metrics.items():
            site.set(node, f'metrics = "127.0.0.1:{port}"')
        site.nodes = {node: site.start(node) for node in "ts"}
        yield site


def scrape(port):
    with DIRECT.open(f"http://127.0.0.1:{port}/metrics") as page:
        return page.read().decode()


def samples(page):
    pairs = (line.rpartition(" ") for line in page.splitlines() if line[0] != "#")
    return {name: float(value) for name, _, value in pairs}


def test_a_hook_that_hangs_or_fails_is_logged_and_stops_nothing(site):
    for name in ("hang", "fail", "it's $(fine)"):
        site.ask("s", f'send "{site.make_file(name, 100)}"', wait=True)
    copy, last = site.folder / "copied", (site.folder / "it's $(fine)").read_bytes()
    until(lambda: copy.exists() and copy.read_bytes() == last, "the last hook")
    site.nodes["t"].expect("on_received for .*/fail failed with status 3")
    site.nodes["t"].expect("on_received for .*/hang has not ended in time, and is killed")


def test_metrics_count_a_transfer_even_beside_a_client_that_says_nothing(site):
    with socket.create_connection(("127.0.0.1", site.metrics["s"])):
        before = samples(scrape(site.metrics["s"]))
    site.send(site.make_file("data", 50_000))
    source, sink = (samples(scrape(site.metrics[node])) for node in "st")
    whole, link = 'ncnode_transfers_total{outcome="whole"}', '{link="0",from="s",to="t"}'
    assert source[whole] == sink[whole] == before[whole] + 1
    assert source["ncnode_code_rate"] >= 1 and source["ncnode_code_spare"] == 0
    assert source[f"ncnode_link_up{link}"] == sink[f"ncnode_link_up{link}"] == 1
    assert source[f"ncnode_link_sent_bytes_total{link}"] > 50_000
    assert sink[f"ncnode_link_received_bytes_total{link}"] > 50_000


def test_promtool_accepts_the_metrics_whatever_the_names(site):
    require(shutil.which("promtool"), "promtool, from Debian's prometheus")
    odd = metrics_text(site.status("t") | {"name": 'Zürich "1"\\\n'}, [])
    for page in (odd, *map(scrape, site.metrics.values())):
        subprocess.run(["promtool", "check", "metrics"], input=page.encode(), check=True)
