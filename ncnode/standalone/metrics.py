"""`/metrics`, in the text format that Prometheus scrapes."""

import socketserver
import threading
from collections.abc import Callable, Iterable, Iterator
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any

from ncnode import __version__
from ncnode.model.addresses import family_of, format_address
from ncnode.model.config import Address
from ncnode.model.errors import RunError

Record = dict[str, Any]
_Sample = tuple[Record, float | None]
"""A sample's labels, and its value. One whose value is not known is left out."""

_CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})

# Each row has a metric's name, the key that it is read from, and its help.
_OF_A_LINK = (
    ("link_round_trip_seconds", "round_trip_s", "The link's smoothed round trip."),
    ("link_loss_ratio", "loss", "The share of the link's recent datagrams that were lost."),
    ("link_sent_bytes_total", "sent_bytes", "Bytes of datagrams that this end sent."),
    ("link_received_bytes_total", "received_bytes", "Bytes of datagrams that this end took."),
    ("link_resent_datagrams_total", "resent", "Datagrams that this end sent again."),
)
_OF_THE_SOURCE = (
    ("code_rate", "rate", "The rate of the code in force, in units. 0 if there is none."),
    ("code_unit_bytes_per_second", "unit_bytes_per_s", "The speed of one unit, under fill."),
    ("code_spare", "spare", "How many unit links the code in force can lose."),
    ("code_coding_links", "coding_links", "How many links of the code in force must code."),
    ("repairs_total", "repairs", "Changes of the network that the source has answered."),
    ("queued_transfers", "queued", "Transfers that wait behind the one that is being sent."),
)


def metrics_text(status: Record, links: list[Record]) -> str:
    """The page for a node with this `status` and these `links`, as `Readings` gives them."""
    families = [*_of_the_node(status), *_of_the_links(links)]
    if status["role"] == "source":
        families += _of_the_source(status)
    return "".join(families)


def _of_the_node(status: Record) -> Iterator[str]:
    labels = {"node": status["name"], "role": status["role"], "version": __version__}
    yield _family("info", "The node's name, role and version.", [(labels, 1)])
    drops = [({"reason": reason}, count) for reason, count in status["drops"].items()]
    yield _family("dropped_datagrams_total", "Datagrams that arrived and were of no use.", drops)
    if status["role"] != "relay":
        transfers = status["transfers"]
        outcomes = [({"outcome": each}, transfers[each]) for each in ("whole", "failed")]
        yield _family("transfers_total", "Transfers that have ended.", outcomes)
        size: _Sample = {}, transfers["bytes"]
        yield _family("transferred_bytes_total", "Bytes of the transfers that were whole.", [size])


def _of_the_links(links: list[Record]) -> Iterator[str]:
    labelled = [
        ({"link": each["id"], "from": each["from"], "to": each["to"]}, each) for each in links
    ]
    states = [(labels, link["state"] == "up") for labels, link in labelled]
    yield _family("link_up", "1 if the link is up, and 0 if it is down.", states)
    for name, key, text in _OF_A_LINK:
        yield _family(name, text, [(labels, link[key]) for labels, link in labelled])


def _of_the_source(status: Record) -> Iterator[str]:
    status = status | {"unit_bytes_per_s": status["unit_bps"] and status["unit_bps"] / 8}
    for name, key, text in _OF_THE_SOURCE:
        yield _family(name, text, [({}, status[key])])
    reached = [({"sink": sink}, sink not in status["cut_off"]) for sink in status["sinks"]]
    yield _family("sink_reached", "1 if the source reaches the sink, and else 0.", reached)
    if gateway := status["gateway"]:
        counts = [({"outcome": outcome}, count) for outcome, count in gateway.items()]
        yield _family("gateway_datagrams_total", "Datagrams that reached the gateway.", counts)


def _family(name: str, text: str, samples: Iterable[_Sample]) -> str:
    kind = "counter" if name.endswith("_total") else "gauge"
    lines = [f"# HELP ncnode_{name} {text}\n", f"# TYPE ncnode_{name} {kind}\n"]
    for labels, value in samples:
        pairs = ",".join(f'{key}="{str(each).translate(_ESCAPES)}"' for key, each in labels.items())
        if value is not None:
            lines.append(f"ncnode_{name}{pairs and '{' + pairs + '}'} {value:.15g}\n")
    return "".join(lines)


class MetricsServer(socketserver.ThreadingTCPServer):
    """Serves from threads of its own until `close`. They call `read_page` for each request."""

    allow_reuse_address = daemon_threads = True

    def __init__(self, address: Address, read_page: Callable[[], str]) -> None:
        self.address_family = family_of(address)
        self.read_page = read_page
        try:
            super().__init__(address, _Scrape)
        except OSError as error:
            where = format_address(address)
            raise RunError(f"cannot serve metrics on {where}: {error.strerror}") from None
        threading.Thread(target=self._serve, daemon=True).start()

    def close(self) -> None:
        """Stop within half a second, without waiting for that."""
        threading.Thread(target=self.shutdown, daemon=True).start()

    def handle_error(self, request: object, client_address: object) -> None:
        """A client that hangs up is not worth a line in the log."""

    def _serve(self) -> None:
        with self:
            self.serve_forever()


class _Scrape(BaseHTTPRequestHandler):
    server: MetricsServer
    timeout = 10

    def do_GET(self) -> None:
        if self.path.partition("?")[0] != "/metrics":
            self.send_error(HTTPStatus.NOT_FOUND, "Only /metrics is served here")
            return
        page = self.server.read_page().encode()
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", _CONTENT_TYPE)
        self.send_header("Content-Length", str(len(page)))
        self.end_headers()
        self.wfile.write(page)

    def log_message(self, format: str, *args: object) -> None:
        """Scrapes are not logged."""
