"""Saving a matplotlib figure whose names may be in any script."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from ncnode.model.errors import note

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SHOWN = 8


def save_figure(figure: "Figure", file: Path | IO[bytes], **options: Any) -> None:
    """Like `savefig`. A note names the characters that no installed font has."""
    # An SVG keeps its names as text, so its viewer chooses the fonts.
    if (missing := use_installed_fonts(figure)) and options.get("format") != "svg":
        note(
            f"no installed font has {''.join(sorted(missing)[:_MOST_SHOWN])}, so the picture shows "
            "boxes there; install one that has them, such as Noto Sans"
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, **options)


def use_installed_fonts(figure: "Figure") -> set[str]:
    """Give each text the fonts that its characters need. Returns those that no font has."""
    from matplotlib import font_manager
    from matplotlib.text import Text

    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    missing = {char for text in texts for char in text.get_text() if char.isprintable()}
    families = []
    for path in _font_files():
        if not missing:
            break
        with suppress(OSError, RuntimeError):  # A font may be damaged, or hold only bitmaps.
            font = font_manager.get_font(path)
            if found := {char for char in missing if font.get_char_index(ord(char))}:
                # matplotlib's own list is a cache, which lacks the fonts installed since.
                font_manager.fontManager.addfont(path)
                families.append(font.family_name)
                missing -= found
    for text in texts if families else ():
        text.set_fontfamily(families)
    return missing


def _font_files() -> Iterator[str]:
    """The usual font, and then the system's. Those are listed only if they are needed."""
    from matplotlib import font_manager

    yield font_manager.findfont(font_manager.FontProperties())
    yield from sorted(font_manager.findSystemFonts())
