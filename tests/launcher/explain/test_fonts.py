import io
import warnings

import networkx as nx
import pytest
from matplotlib import font_manager

from launcher import draw
from launcher.explain.picture import render
from ncnode.model.errors import Note
from tests.support import require

ASIA = nx.DiGraph([("北京", "とうきょう")])


def test_chinese_and_japanese_names_are_drawn_in_a_font_that_has_them():
    fonts = [path for path in font_manager.findSystemFonts() if "wqy" in path or "CJK" in path]
    require(fonts, "a font such as Debian's fonts-wqy-microhei")
    with warnings.catch_warnings(action="error"):  # matplotlib warns of each box that it draws.
        draw(ASIA).savefig(io.BytesIO(), format="png")


def test_without_such_a_font_a_note_says_so(monkeypatch):
    monkeypatch.setattr(font_manager, "findSystemFonts", list)
    with pytest.warns(Note, match="no installed font has うきとょ京北, so the picture shows boxes"):
        render(draw(ASIA), "png")
    with warnings.catch_warnings(action="error"):
        assert "北京" in render(draw(ASIA), "svg").decode()
