"""A user's own search on deployed nodes, each of which is given it on its command line."""

from tests.ncnode.search.test_guests import MODULE
from tests.ncnode.standalone.test_command import start  # noqa: F401

OWN = "--search=mine.py:STRATEGY"


def test_a_node_runs_it_only_if_it_was_given_the_same_file(start, tmp_path):  # noqa: F811
    (tmp_path / "mine.py").write_text(MODULE)
    start("t", OWN)
    unaware = start("u")
    source = start("s", OWN, "--optimize")
    unaware.expect("the source runs the search mine.py:STRATEGY; start this node with --search")
    unaware.kill()
    start("u", OWN)
    assert "code installed" in source.finish(0)
