"""The Python API, `ncnet up`, its console and `ncnet ctl`, on real processes."""

import asyncio
import json
import os
import pty
import secrets
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from prompt_toolkit.completion import CompleteEvent
from prompt_toolkit.document import Document

import launcher
from launcher import InputError, Overlay, RunError, load_network
from launcher.overlay.remote import send_command
from launcher.views.console import CommandCompleter
from ncnode.runtime import control
from ncnode.wire.datagram import KEY_BYTES
from tests.overlays import CALM, QUICK, all_exit, kinds, launched, logged, overlay, pids
from tests.support import NCNET, ncnet

SCRIPT = """
import networkx
from launcher import Overlay
with Overlay(networkx.cycle_graph(4), source="0", sinks=["1", "2"]) as overlay:
    print(overlay.send(1000)["rate"])
"""


def test_every_public_name_exists():
    assert all(getattr(launcher, name) for name in launcher.__all__)


def test_a_plain_script_needs_no_main_guard_and_may_pass_a_graph(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    assert subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path) == b"2\n"


def test_it_works_inside_a_running_event_loop_as_in_jupyter(tmp_path):
    async def main():
        with overlay(tmp_path) as live:
            assert live.optimize()["coding_links"] == 1
            return await asyncio.to_thread(live.send, 5000)

    assert asyncio.run(main())["transmit"]["bytes"] == 5000


def test_the_block_ends_every_node_even_on_an_error(tmp_path):
    live = overlay(tmp_path)
    live.start()
    with all_exit(pids(tmp_path).values()), pytest.raises(KeyError):
        try:
            live.command("pause z")
            raise KeyError
        finally:
            live.close()
    assert [event["event"] for event in live.events(follow=True)][-1] == "stopped"
    with pytest.raises(RunError, match="has stopped"):
        live.optimize()


def test_misuse_is_refused_and_the_overlay_goes_on(tmp_path):
    with pytest.raises(RunError, match="not been started"):
        Overlay("butterfly").optimize()
    with overlay(tmp_path, link_rate="1Mbit") as live:
        with pytest.raises(InputError, match="did you mean 'generations'"):
            live.optimize(generation=3)
        with pytest.raises(TimeoutError):
            live.wait_for("received", timeout_s=0)
        live.send(200_000, wait=False)
        with pytest.raises(InputError, match="already running"):
            live.send(1)
        assert live.wait()["transmit"]["bytes"] == 200_000


def test_links_show_what_the_nodes_confirmed(tmp_path):
    with overlay(tmp_path) as live:
        live.command("pause w")
        assert live.command("loss z w 5%")["unconfirmed"] == ["w"]
        assert not live.links()[6]["confirmed"]
        live.command("resume w")
        live.command("restart z")
        link = live.links()[6]
        assert (link["impairment"], link["confirmed"]) == ({"loss": 0.05}, True)
        assert pids(tmp_path)["z"] == live.nodes["z"]["pid"]


def test_the_key_stays_secret_and_the_control_socket_private(tmp_path, monkeypatch):
    drawn, draw = [], secrets.token_bytes
    monkeypatch.setattr(secrets, "token_bytes", lambda size: drawn.append(draw(size)) or drawn[-1])
    with overlay(tmp_path, trace="full") as live:
        live.send(10_000)
        (key,) = (each for each in drawn if len(each) == KEY_BYTES)
        places = [Path(f"/proc/{live.nodes['z']['pid']}/{part}") for part in ("cmdline", "environ")]
        contents = [place.read_bytes() for place in places]
        control = (live.folder / "control").resolve()
        assert (control.stat().st_mode & 0o77, control.parent.stat().st_mode & 0o77) == (0, 0)
    contents += [path.read_bytes() for path in live.folder.rglob("*") if path.is_file()]
    assert not any(key in content or key.hex().encode() in content for content in contents)
    assert not control.parent.exists()


def test_ctl_drives_an_overlay_that_is_up(tmp_path):
    out = tmp_path / ("long" * 40) / "out"
    (tmp_path / "a file").write_text("hello")
    with launched("up", "butterfly", "--out", out, *QUICK, *CALM, until="is up") as up:
        ncnet("ctl", out, "--wait", "send", "a file", cwd=tmp_path)
        assert (out / "received/t2/a file").read_text() == "hello"
        assert "ok" in ncnet("ctl", out, "delay z w 1ms jitter=2ms").stdout
        assert "delay=1ms jitter=2ms" in ncnet("ctl", out, "links").stdout
        assert "rate 2, 1 coding link" in ncnet("ctl", out, "status").stdout
        assert "z -> w combines x -> z and y -> z" in ncnet("ctl", out, "code").stdout
        assert len(json.loads(ncnet("ctl", out, "nodes", "--json").stdout)["nodes"]) == 7
        assert "no node 'q'" in ncnet("ctl", out, "kill", "q", status=2).stderr
        ncnet("ctl", out, "quit")
        assert up.wait() == 0
    verbs = [event["verb"] for event in kinds(logged(out.parent), "command")]
    assert verbs == ["send", "delay", "links", "status", "code", "nodes", "quit"]
    assert "no overlay is running" in ncnet("ctl", out, "status", status=2).stderr


def test_up_takes_commands_from_a_pipe(tmp_path):
    done = ncnet("up", "butterfly", cwd=tmp_path, input="dwon z w\nnodes\nquit\n")
    assert "did you mean 'down'" in done.stderr
    assert "source  running" in done.stdout


def test_the_console_has_help_and_history(tmp_path):
    ours, theirs = pty.openpty()
    terminal = {"stdin": theirs, "stdout": theirs, "stderr": theirs}
    environment = os.environ | {"TERM": "xterm", "PROMPT_TOOLKIT_NO_CPR": "1"}
    command = [NCNET, "up", "butterfly", "--seed", "1", "--out", tmp_path / "out"]

    def expect(*texts):
        for text in texts:
            seen = b""
            while not seen.endswith(text):
                seen += os.read(ours, 1)

    with subprocess.Popen(command, env=environment, **terminal) as up:
        try:
            expect(b"listening, seed 1\r\n", b" status\r\n", b"Type help", b"ncnet>")
            for keys, answer in (
                (b"help\r", b"Cut the"),
                (b"up z w\r", b"ok:"),
                (b"\x1b[A\r", b"ok:"),
            ):
                os.write(ours, keys)
                expect(answer, b"ncnet>")
            os.write(ours, b"\x04")
            expect(b"Folder:")
            assert up.wait() == 0
        finally:
            up.kill()
            os.close(ours)
            os.close(theirs)
    commands = [event["command"] for event in kinds(logged(tmp_path), "command")]
    assert commands == ["up z w", "up z w", "quit"]


@pytest.mark.parametrize(
    ("typed", "choices"),
    [
        ("d", ["down", "delay", "duplicate"]),
        ("kill t", ["t1", "t2"]),
        ("up z ", ["w", "x", "y", "*"]),
    ],
)
def test_completion(typed, choices):
    completer = CommandCompleter(load_network("butterfly"))
    assert [c.text for c in completer.get_completions(Document(typed), CompleteEvent())] == choices


def test_a_node_may_be_asked_for_its_status_while_it_restarts(tmp_path):
    with overlay(tmp_path) as live, ThreadPoolExecutor() as pool:
        restarts = pool.submit(lambda: [live.command("restart *") for _ in range(5)])
        while not restarts.done():
            live.links()
        assert len(restarts.result()) == 5
        assert {node["state"] for node in live.processes()} == {"running"}
    assert not kinds(live.events(), "node_crashed")


def test_a_wait_is_judged_by_the_latest_order(tmp_path):
    with overlay(tmp_path, silence_s=0.3, timeout_s=0.5) as live:
        live.command("kill t1")
        with pytest.raises(RunError, match="'t1' stayed cut off"):
            live.send(1000)
        assert live.optimize()["rate"] == 2
        live.command("down s *")
        with pytest.raises(RunError, match="'t1', 't2' stayed cut off"):
            live.optimize()


def test_a_search_that_one_node_keeps_restarting_is_not_waited_for(tmp_path):
    with overlay(tmp_path) as live, ThreadPoolExecutor() as pool:
        searching = pool.submit(live.optimize, generations=10**9, patience=0)
        for epoch in range(1, 30):
            live.wait_for("search_improved", epoch=epoch)
            if searching.done():
                break
            live.command("restart w")
        assert searching.result(0)["code"]
        remark = live.wait_for("note")["text"]
        assert remark.startswith("the search keeps being restarted by w restarted")


def test_a_notebook_may_change_its_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with overlay(Path()) as live:
        monkeypatch.chdir("/")
        assert live.send(10)["transmit"]["bytes"] == 10
    assert (tmp_path / "out/result.json").exists()


def test_up_obeys_its_pipe_whatever_else_is_wrong(tmp_path):
    typed = "send ~no-such-user/x\nsend a\0b\nsend /proc/version\nlinks\nquit\n"
    done = ncnet("up", "butterfly", "--json", cwd=tmp_path, input=typed)
    assert json.loads(done.stdout)["transmit"] is None
    assert "does not tell its size" in done.stderr


def test_up_runs_under_nohup_and_a_long_tmpdir(tmp_path):
    (temporary := tmp_path / ("t" * 120)).mkdir()
    environment, out = os.environ | {"TMPDIR": str(temporary)}, tmp_path / "out"
    with (
        Path(os.devnull).open("w") as unreadable,
        launched(
            "up", "butterfly", "--out", out, until="is up", stdin=unreadable, env=environment
        ) as up,
    ):
        assert send_command(out, "quit") == {"command": "quit"}
        assert "Traceback" not in up.stderr.read()
        assert up.wait() == 0
    assert not list(temporary.iterdir())


def test_up_in_the_background_leaves_the_terminal_alone(tmp_path):
    ours, theirs = pty.openpty()
    script = f"set -m; {NCNET} up butterfly --out {tmp_path}/out & wait $!"
    command = ["setsid", "--ctty", "--wait", "bash", "-c", script]
    with (
        subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs) as shell,
        os.fdopen(ours, "rb", buffering=0) as screen,
    ):
        os.close(theirs)
        first, second = screen.readline(), screen.readline()
        send_command(tmp_path / "out", "quit")
        assert shell.wait() == 0
    assert first.endswith(b"\n") and b"nodes listening" in first
    assert second.startswith(b"The overlay is up")


def test_ctl_gives_up_on_a_suspended_overlay_but_waits_for_a_busy_one(tmp_path, monkeypatch):
    monkeypatch.setattr(control, "_HEARTBEAT_S", 0.05)
    with launched("up", "butterfly", "--out", tmp_path / "out", until="is up") as up:
        up.send_signal(signal.SIGSTOP)
        os.waitpid(up.pid, os.WUNTRACED)
        with pytest.raises(RunError, match="does not answer; is it suspended"):
            send_command(tmp_path / "out", "kill z")
        up.send_signal(signal.SIGCONT)
        ncnet("ctl", tmp_path / "out", "quit")
        assert up.wait() == 0
    assert [event["verb"] for event in kinds(logged(tmp_path), "command")] == ["quit"]
    with overlay(tmp_path / "busy", link_rate="400kbit") as live:
        live.send(100_000, wait=False)
        assert send_command(live.folder, "status", wait=True)["result"]["transmit"]["sha256"]
