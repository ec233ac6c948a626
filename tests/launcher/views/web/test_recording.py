import json
import random

import pytest

from launcher.control.samples import SampleLog
from launcher.views.web.feed import Viewer
from launcher.views.web.folder_reader import FolderReader
from launcher.views.web.recording import Recording
from launcher.views.web.track import Track
from tests.launcher.views.web.samples import command, event, sample, started, write_folder


def record(*records, **fields):
    recording = Recording(started(**fields))
    for each in records:
        recording.take(each)
    return recording


def state_after(*records, **fields):
    return record(*records, **fields).tracks["states"].entries[-1]


def values(recording, track, key):
    return [(entry["time"], entry[key]) for entry in recording.tracks[track].entries]


def test_a_track_thins_evenly_and_keeps_its_ends():
    track = Track(100)
    for tenth in range(36_000):
        track.add(tenth / 10, value=tenth)
    kept = [entry["value"] for entry in track.entries]
    assert 50 <= len(kept) <= 100
    assert (kept[0], kept[-1]) == (0, 35_999)
    assert sum(value < 18_000 for value in kept) == pytest.approx(len(kept) / 2, abs=3)


def test_a_track_keeps_what_held_through_an_idle_hour():
    track = Track(40)
    for start in (0, 3600):
        for step in range(1000):
            track.add(start + step / 1000, value=start + step)
    assert {999, 3600} <= {entry["value"] for entry in track.entries}


def test_updates_rebuild_the_tracks_whatever_is_thinned():
    recording, rng, viewer = record(), random.Random(1), {}
    feed = Viewer(recording)
    for step in range(1, 4000):
        recording.take(sample(step / 10, 0, step))
        if rng.random() < 0.05:
            for name, change in feed.update()["tracks"].items():
                viewer[name] = viewer.get(name, [])[: change["keep"]] + change["add"]
            assert viewer == {name: track.entries for name, track in recording.tracks.items()}
    assert recording.tracks["traffic"].added > len(viewer["traffic"])
    feed.update()
    assert feed.update()["tracks"] == {}


@pytest.mark.parametrize(
    ("texts", "faults"),
    [
        (["down z w link=2", "loss z w 10%"], ["down", "loss=10%"]),
        (["mtu z w 1200", "loss z w 5% burst=8", "loss z w 0 burst=8", "mtu z w off"], None),
        (["down z w", "delay z w 20ms jitter=5ms", "up z w"], ["delay=20ms", "jitter=5ms"]),
        (["delay z w 20ms jitter=5ms", "delay z w 0ms"], ["jitter=5ms"]),
        (["delay z w 20ms jitter=5ms", "delay z w off"], None),
        (["loss z w 10%", "loss z w 0.0%"], None),
        (["bandwidth z w 0"], ["bandwidth=0Mbit"]),
        (["down z w", "corrupt z w 1%", "clear z w"], None),
    ],
)
def test_a_links_faults_follow_the_commands(texts, faults):
    commands = (command(1, text, links=[7]) for text in texts)
    assert state_after(*commands)["faults"].get(7) == faults


def test_a_link_into_the_source_takes_no_fault():
    state = state_after(command(1, "down s x", links=[0, 1]), links=[("s", "x"), ("x", "s")])
    assert state["faults"] == {0: ["down"]}


@pytest.mark.parametrize(
    ("story", "halted"),
    [
        ("kill exit", "dead"),
        ("kill exit restart", None),
        ("restart exit", None),
        ("restart exit exit", "dead"),
        ("pause", "paused"),
        ("pause resume", None),
        ("pause restart exit", None),
        ("kill exit pause resume", "dead"),
    ],
)
def test_a_nodes_state_follows_commands_and_exits(story, halted):
    gone = event(1, "node_exited", node="z", expected=True)
    steps = (gone if w == "exit" else command(1, f"{w} z", nodes=["z"]) for w in story.split())
    assert state_after(*steps)["halted"].get(3) == halted


def test_a_restarted_node_forgets_which_links_were_silent():
    silences = [event(1, "link_changed", link=link, change="down") for link in (2, 7)]
    assert state_after(*silences, command(2, "restart z", nodes=["z"]))["silent"] == [2]


def test_counts_add_up_across_transfers_and_restarts():
    recording = record(
        event(1, "transfer_started", transfer=1, name="a"),
        sample(2, 60, 100),
        event(3, "received", node="t1", transfer=1, bytes=100, complete=True),
        sample(3.1, 90, 200),  # taken before the receipt, and written after it
        event(4, "transfer_ended", transfer=1, cut_off=[]),
        event(50, "transfer_started", transfer=2, name="b"),
        sample(51, 30, 0, transfer=2),
        sample(52, 70, 40, transfer=2),
    )
    decoded = [(1, 0), (2, 60), (3, 100), (50, 100), (51, 130), (52, 170)]
    assert values(recording, "sink4", "bytes") == decoded
    carried = [(time, counts[0]) for time, counts in values(recording, "traffic", "data")]
    assert carried == [(1, 0), (2, 100), (3.1, 200), (50, 200), (51, 200), (52, 240)]


def test_a_receipt_may_pass_the_start_of_its_transfer():
    receipt = event(1.01, "received", node="t1", transfer=1, bytes=9, complete=True)
    recording = record(receipt, event(1, "transfer_started", transfer=1, name="a"))
    assert values(recording, "sink4", "bytes") == [(1, 0), (1.01, 9)]


def test_half_a_line_waits_for_its_other_half(tmp_path):
    reader = FolderReader(write_folder(tmp_path, [started()]))
    line = json.dumps(event(1, "stopped", failure=None)) + "\n"
    for part, stopped in ((line[:20], False), (line[20:-1], True), ("\n", True)):
        with (tmp_path / "events.jsonl").open("a") as file:
            file.write(part)
        reader.catch_up()
        assert reader.recording.stopped == stopped


def test_a_reader_follows_samples_that_are_thinned_out(tmp_path):
    reader = FolderReader(write_folder(tmp_path, [started()]))
    log = SampleLog(tmp_path / "samples.jsonl", limit_bytes=2000)
    for time in range(1, 100):
        progress = {"generation": time, "transfer": 0, "decoded_bytes": {}}
        log.add(time, progress, [{"sent_bytes": time, "data_bytes": time}] * 10)
        reader.catch_up()
    traffic = reader.recording.tracks["traffic"].entries
    assert [entry["bytes"][0] for entry in traffic] == list(range(1, 100))


def test_a_one_way_fault_says_which_way():
    cut = command(1, "down z w link=2", links=[7])
    half_mended = command(2, "up z w link=2 oneway", links=[7], only_at=[[7, "w"]])
    assert state_after(cut, half_mended)["faults"] == {7: ["down (backward)"]}
