"""The colours of pictures. The page has the same in `base.css`."""

from launcher.explain.reading import Tree

INK, MUTED, LINE, FAINT = "#1b232c", "#5b6773", "#8795a1", "#d5dae0"
CODED = "#d55e00"
_TREES = ("#1f6fb5", "#00875f", "#b5489a", "#8a7400", "#5b4fc4", "#0f8fa8", "#8c564b", "#5f7a1f")


def colour_of(tree: Tree) -> str:
    return CODED if tree.colour is None else _TREES[tree.colour % len(_TREES)]
