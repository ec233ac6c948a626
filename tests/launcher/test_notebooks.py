"""What a fresh Jupyter kernel shows, with no pyplot and no magic to set it up."""

import nbclient
import nbformat

CELLS = {
    "draw": "import launcher; launcher.draw('butterfly')",
    "network": "launcher.load_network('butterfly')",
    "compare": "launcher.compare('butterfly', seed=1)",
    "front": "launcher.front('butterfly', seed=1)",
    "new": "overlay = launcher.Overlay('butterfly', seed=1, silence_s=2); overlay",
    "running": "overlay.start(); overlay.send(1000); overlay",
    "closed": "overlay.close(); overlay",
    "sweep": "rows = launcher.sweep('butterfly', seeds=2, bytes=1000, link_rate='1Mbit')",
}


def test_each_public_thing_shows_itself(tmp_path, monkeypatch):
    for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path / name))
    book = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS.values())))
    nbclient.execute(book, cwd=tmp_path, timeout=200, startup_timeout=200)
    shown = {name: cell.outputs[-1].data for name, cell in zip(CELLS, book.cells, strict=True)}

    assert shown["draw"]["image/png"] and shown["network"]["image/png"]
    assert "Coding gains 33.3% over routing." in shown["compare"]["text/html"]
    assert "Proven to be the whole front." in shown["front"]["text/html"]
    assert "not started, 7 nodes, from 's' to 2 sinks, no code yet" in shown["new"]["text/plain"]
    assert "running" in shown["running"]["text/html"]
    assert "whole at 2 of 2 sinks" in shown["running"]["text/html"]
    assert "closed" in shown["closed"]["text/html"]
    for name in ("front", "new", "running", "closed"):
        assert "<img src=" in shown[name]["text/html"]
    assert '<progress value="2" max="2">' in shown["sweep"]["text/html"]
