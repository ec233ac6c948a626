"""A figure that a notebook can show. This imports matplotlib, so import it only to draw."""

import io

from matplotlib.figure import Figure

from launcher.explain.fonts import save_figure


class ShownFigure(Figure):
    """A plain `Figure` shows only after pyplot has set the kernel up. This one always does."""

    def _repr_png_(self) -> bytes:
        file = io.BytesIO()
        save_figure(self, file, format="png", bbox_inches="tight")
        return file.getvalue()
