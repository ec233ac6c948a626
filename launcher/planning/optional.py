"""OR-Tools, which has no wheel for some versions of Python, and which few commands need."""

import importlib
import platform

from ncnode.model.errors import InputError


def require_or_tools(purpose: str) -> None:
    """Raise InputError, naming `purpose`, unless OR-Tools can be imported."""
    try:
        importlib.import_module("ortools")
    except ImportError:
        raise InputError(
            f"{purpose} needs OR-Tools, which is not installed; try pip install ortools, "
            f"or an older Python if there is none for {platform.python_version()}"
        ) from None
