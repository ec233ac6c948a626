"""One node of the overlay. Programs use the `launcher` package; nothing here is public."""

__version__ = "0.1.0"

__all__ = ["__version__"]
