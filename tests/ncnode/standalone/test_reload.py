"""Changing a running deployment."""

import pytest

from ncnode.model.errors import InputError
from ncnode.standalone.files import new_key_text
from tests.deployments import LoopbackSite
from tests.namespaces import until
from tests.support import free_port


def test_a_site_is_added_while_data_flows(tmp_path):
    with LoopbackSite(tmp_path, "s r, r t1", "--link-rate=2Mbit") as site:
        for node in ("t1", "r", "s"):
            site.start(node)
        site.deploy("s r, r t2, r t1", "--update", "--link-rate=2Mbit")
        site.start("t2")
        file = site.make_file("data", 700_000)
        site.send(file, wait=False)
        until(lambda: site.status("t1")["receiving"], "the transfer")
        assert site.ask("s", "reload")["changes"] == ["changed [source]"]
        assert "added link 2 to 't2'" in site.ctl("r", "reload")
        assert site.ask("s", "status", wait=True)["status"]["transfers"]["whole"] == 1
        for sink in ("t1", "t2"):
            assert site.received(sink, "data").read_bytes() == file.read_bytes()


def test_a_wrong_configuration_is_refused_and_a_new_address_is_followed(tmp_path):
    with LoopbackSite(tmp_path, "s t") as site:
        site.edit("t", f', address = "127.0.0.1:{site.ports["s"]}"', "")
        site.start("s"), site.start("t")
        good, key = site.config("s").read_text(), tmp_path / "overlay.key"
        for old, new, message in [
            ("links", "lnks", "unknown key 'lnks'"),
            ('listen = "127.0.0.1', 'listen = "127.0.0.2', "cannot change its listening address"),
            ('address = "127.0.0.1', 'address = "[::1]', "one is IPv4 and the other IPv6"),
        ]:
            site.edit("s", old, new)
            with pytest.raises(InputError, match=f"{message}.*the old configuration stays"):
                site.ask("s", "reload")
            site.config("s").write_text(good)
        old_key = key.read_text()
        key.write_text(new_key_text())
        assert "cannot change its key" in site.ctl("s", "reload", status=2)
        key.write_text(old_key)
        site.send(site.make_file("before", 100))

        site.ask("t", "quit")
        port = free_port()
        for node in "st":
            site.edit(node, f":{site.ports['t']}", f":{port}")
        site.start("t")
        assert site.ask("s", "reload")["changes"] == ["changed link 0 to 't'"]
        site.send(site.make_file("after", 100))


def test_a_sink_that_the_source_does_not_list_gets_nothing_and_lowers_no_rate(tmp_path):
    with LoopbackSite(tmp_path, "s t1, s t1, t1 t2", "--rate=1") as site:
        site.edit("s", ', "t2"]', "]")
        site.edit("s", "rate = 1", "rate = 2")
        site.start("t1"), site.start("t2").expect("link 2 from 't1'")
        log = site.start("s", "--optimize", "--send", site.make_file("data", 20_000)).finish()
        assert "code installed: rate 2, 0 of 2 links" in log
        assert site.received("t1", "data").exists()
        assert not list(site.received("t2").iterdir())
