"""`compare` and `front` as the public interface gives them: dicts that a notebook can show."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from launcher import planning
from launcher.network.notebook import as_html
from launcher.views.comparison import comparison_lines
from launcher.views.front import front_figure, front_lines

_Arguments = ParamSpec("_Arguments")
_Shown = TypeVar("_Shown")


class ShownComparison(dict[str, Any]):
    def _repr_html_(self) -> str:
        return as_html(comparison_lines(self))


class ShownFront(dict[str, Any]):
    def _repr_html_(self) -> str:
        figure = front_figure(self, f"Rate {self['front'][0]['rate']}")
        return as_html(front_lines(self, with_files=False), figure._repr_png_())


def _returning(
    shown: Callable[[dict[str, Any]], _Shown], function: Callable[_Arguments, dict[str, Any]]
) -> Callable[_Arguments, _Shown]:
    # The function keeps this module as its own, so that it can be pickled for a pool.
    @wraps(function, assigned=("__name__", "__qualname__", "__doc__"))
    def call(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Shown:
        return shown(function(*arguments, **keywords))

    return call


compare = _returning(ShownComparison, planning.compare)
front = _returning(ShownFront, planning.front)
