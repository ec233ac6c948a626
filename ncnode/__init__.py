"""One node of the overlay.

Programs use the `launcher` package. The only public names here are those of `ncnode.search` that a
user's own search needs.
"""

__version__ = "0.1.0"

__all__ = ["__version__"]
