"""An option of the overlay is declared once, and reaches every place where users give options."""

import inspect

import pytest

from launcher import InputError, Overlay
from launcher.cli import main
from launcher.control.options import flag_of
from launcher.control.tuning import TUNING_OPTIONS


@pytest.mark.parametrize("command", ["run", "up", "sweep"])
def test_each_option_is_a_flag(capsys, command):
    assert main([command, "--help"]) == 0
    words = capsys.readouterr().out.split()
    assert {f"--{flag_of(keyword)}" for keyword in TUNING_OPTIONS} <= set(words)


def test_the_released_keywords_are_in_the_signature_with_their_defaults():
    released = dict.fromkeys(("link_rate", "symbol_bytes", "mtu", "silence_s")) | {"timeout_s": 15}
    parameters = inspect.signature(Overlay).parameters
    assert {keyword: parameters[keyword].default for keyword in released} == released
    Overlay("butterfly", **released)


def test_a_misspelt_keyword_is_named_with_the_right_one():
    with pytest.raises(InputError, match=r"no option 'link_rat'.*link_rate"):
        Overlay("butterfly", link_rat="8Mbit")
