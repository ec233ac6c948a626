import json
import pickle

from launcher import Overlay, load_network, solve


def test_a_network_prints_in_a_line_and_draws_itself():
    network = load_network("butterfly")
    assert (
        repr(network) == "<Network butterfly: 7 nodes, 9 unit links, source 's', 2 sinks, rate 2>"
    )
    assert network._repr_png_().startswith(b"\x89PNG")


def test_so_does_a_result_which_is_still_a_dict(tmp_path):
    with Overlay("butterfly", seed=1, virtual=True, out=tmp_path) as overlay:
        assert overlay.result()._repr_png_() is None
        sent = overlay.send(1)
    solved = pickle.loads(pickle.dumps(solve("butterfly", seed=1)))
    assert repr(solved) == "<Result butterfly: rate 2 with 1 coding link of 9 in use>"
    assert repr(sent) == repr(solved)[:-1] + ", whole at 2 of 2 sinks>"
    for result in (solved, sent):
        assert result._repr_png_().startswith(b"\x89PNG")
        assert json.loads(json.dumps(result))["code"] == result["code"]
