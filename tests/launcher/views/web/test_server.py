import http.client
import json
import socket
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest

from launcher.views.web import live as live_module
from launcher.views.web import serve
from launcher.views.web.live import Live
from ncnode.model.errors import InputError
from tests.overlays import kinds, overlay, write_network

ROUTES = [("/", None), ("/updates", None), ("/link/0", None), ("/node/0", None)]
ROUTES += [("/order", {"verb": "kill", "node": 1})]


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    links = [["s", "a"], ["s", "a"], ["a", "t"], ["t", "a"], ["s", "*"], ["*", "t"]]
    with overlay(folder, write_network(folder, links, ["t"])) as live:
        yield live


@pytest.fixture(scope="module")
def url(running):
    with serve(running) as url:
        yield urlsplit(url)


def request(url, path, order=None, query=None, **headers):
    connection = http.client.HTTPConnection(url.netloc, timeout=60)
    body = json.dumps(order) if isinstance(order, dict) else order
    target = f"{path}?{url.query if query is None else query}"
    connection.request(
        "GET" if body is None else "POST", target, body, headers | {"Connection": "close"}
    )
    return connection.getresponse()


def commands(running):
    return [event["command"] for event in kinds(running.events(), "command")]


def test_it_listens_on_loopback_alone_with_a_fresh_token(running, url, monkeypatch):
    bound, create = [], socket.create_server
    monkeypatch.setattr(socket, "create_server", lambda at: bound.append(at) or create(at))
    with serve(running) as other:
        assert bound == [("127.0.0.1", 0)]
        assert len(url.query) >= len("token=") + 22
        assert request(urlsplit(other), "/", query=url.query).status == 403
    with (
        pytest.raises(InputError, match=f"port {url.port}: address already in use"),
        serve(running, url.port),
    ):
        pass


@pytest.mark.parametrize(
    "wrong",
    [
        {"query": ""},
        {"query": "token="},
        {"query": "token=guess"},
        {"query": "token=%C3%A9%FF"},
        {"Host": "example.com"},
        {"Host": "127.0.0.1.example.com"},
        {"Host": "localhost@example.com"},
        {"Host": "example.com", "Origin": "http://example.com"},
        {"Origin": "http://example.com"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
    ids=str,
)
def test_every_route_refuses_a_wrong_token_host_or_origin(running, url, wrong):
    before = commands(running)
    assert [request(url, *route, **wrong).status for route in ROUTES] == [403] * len(ROUTES)
    assert commands(running) == before


def test_it_answers_through_a_tunnel_and_cannot_be_framed(url):
    response = request(url, "/", Host="localhost:9000", Origin="http://localhost:9000")
    assert response.status == 200
    assert response.headers["Content-Security-Policy"] == "frame-ancestors 'none'"
    assert response.headers["Cache-Control"] == "no-store"


@pytest.mark.parametrize(
    ("order", "message"),
    [
        ({"verb": "send", "value": __file__}, "is not a size"),
        ({"verb": "send", "value": "999999T"}, "the disk is too full"),
        ({"verb": "quit"}, "no such order"),
        ({"verb": "kill", "node": -1}, "no node -1"),
        ({"verb": "kill", "node": "a"}, "no such order"),
        ({"verb": "restart", "node": 0}, "cannot restart"),
        ({"verb": "down", "link": 6, "value": ""}, "no link 6"),
        ({"verb": "loss", "link": 0, "value": "200%"}, "is not a percentage"),
        ({"verb": "loss", "link": 0, "value": "\ud800\x1b"}, "is not a percentage"),
        ("[1]", "a JSON object"),
        ("[" * 4000, "a JSON object"),
        (" " * 5000, "too long"),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_a_bad_order_is_explained_and_does_nothing(running, url, order, message):
    before = commands(running)
    response = request(url, "/order", order)
    assert response.status == 400
    assert message in json.load(response)["error"]
    assert commands(running) == before
    assert not running.status()["transfer"]


def test_an_order_may_act_one_way_and_on_a_node_named_star(running, url):
    order = {"verb": "loss", "link": 4, "value": "5 % burst=8", "oneway": True}
    assert request(url, "/order", order).status == 200
    told = [json.load(request(url, f"/link/{link}"))["faults"] for link in (0, 4)]
    assert told == [[], ["loss=5% (forward)", "burst=8 (forward)"]]


def test_an_order_reaches_one_link_or_its_whole_bundle(running, url):
    for order in (
        {"verb": "delay", "link": 1, "value": "2 ms jitter=1ms"},
        {"verb": "duplicate", "link": 3, "value": "5%", "bundle": True},
    ):
        assert json.load(request(url, "/order", order)) == {"unconfirmed": []}
    told = [json.load(request(url, f"/link/{link}"))["impairment"] for link in range(4)]
    assert told == [{}, {"delay_s": 0.002, "jitter_s": 0.001}, *[{"duplicate": 0.05}] * 2]


def test_viewers_share_one_poll_and_log_nothing(running, monkeypatch):
    asked, links, clock = [], running.links, SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr(running, "links", lambda: asked.append(1) or links())
    monkeypatch.setattr(live_module, "time", clock)
    before, live = commands(running), Live(running)
    for link in range(6):
        live.link(link)
    assert live.node(1)["pid"] == running.nodes["a"]["pid"]
    assert len(asked) == 1
    clock.monotonic = lambda: 60
    live.link(0)
    assert len(asked) == 2
    assert commands(running) == before


def test_a_viewer_hears_the_end_before_the_server_goes(running):
    with serve(running) as url:
        stream = request(urlsplit(url), "/updates")
        first = json.loads(stream.readline().removeprefix(b"data:"))
    last = json.loads(stream.read().split(b"data:")[-1])
    assert (first["stopped"], last["stopped"]) == (False, True)
    assert "network" in first and "network" not in last
