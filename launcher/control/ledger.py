"""What has happened in a run, pieced together from the events that the nodes report.

Events of one node arrive in order, but those of different nodes may pass each other. A code is in
force from its installation until that of the next, whatever epochs open in between.
"""

from collections import defaultdict, deque
from collections.abc import Mapping
from typing import Any

from launcher.control.plan import SearchPlan, make_plan
from launcher.control.repairs import CODE_KEYS, Repairs
from launcher.control.searches import Searches
from launcher.control.speeds import SetAside
from launcher.control.transfers import Transfers
from launcher.network import Multicast
from launcher.network.members import MemberChange
from launcher.planning.codes.code import RESULT_FORMAT, describe_code, used_cost
from launcher.planning.codes.vectors import Vector, coding_vectors
from ncnode.graph.units import link_of
from ncnode.managed.records import Record
from ncnode.model.site import Code, Output

_NO_CODE: Record = dict.fromkeys(CODE_KEYS, 0) | {
    "optimal": False,
    "unit_bps": None,
    "routing_rate": None,
}


class Ledger:
    """Give it every event with `take`. Ask it for the `result` at any time."""

    def __init__(self, multicast: Multicast, seed: int) -> None:
        self.plan: SearchPlan = make_plan(multicast, seed, {})
        """What the source was last ordered to do."""
        self.orders = 0
        """How many such orders it has acted on."""
        self.epoch = 0
        self.searching = False
        self.restarts = 0
        """How often a change has cut a search short. A link that is down from the start is none."""
        self.stranded = False
        self.best: float | None = None
        self.cut_off: tuple[str, ...] = ()
        self.code: Code = {}
        self.vectors: Mapping[int, Vector] = {}
        self.repairs = Repairs()
        self.transfers = Transfers(multicast.sinks)
        self._multicast = self._first_multicast = multicast
        self._set_up_epoch = 0
        self._seed = seed
        self._searches = Searches()
        self._set_aside = SetAside()
        self._followed = self.plan
        """The plan of the last order that the source has acted on."""
        self._link_cost: float | None = None
        self._installed = _NO_CODE
        self._announced: deque[Record] = deque()
        """Codes that the source has installed, and of which some part has yet to be heard."""
        self._parts: dict[tuple[int, int], dict[int, Output]] = defaultdict(dict)

    @property
    def rate(self) -> int:
        return int(self._installed["rate"])

    @property
    def coding_links(self) -> int:
        return int(self._installed["coding_links"])

    @property
    def spare(self) -> int:
        return int(self._installed["spare"])

    @property
    def spare_wanted(self) -> int:
        return self._followed.order.settings.spare

    @property
    def transfers_ended(self) -> int:
        return self.transfers.ended

    def take(self, event: Record) -> list[Record]:
        """Note an event. Returns those to log: a code is logged once, when all its parts are in."""
        match event["event"]:
            case "code_part":
                self._add_part(event)
                return self._assemble()
            case "code_installed":
                self._announce(event)
                return self._assemble()
            case "spare_changed":
                return self._change_spare(event)
            case "epoch_opened":
                self._open(event)
            case "sinks_reached":
                self._reach(event["epoch"], tuple(event["cut_off"]))
            case "subgraph_priced":
                self._link_cost = event["link_cost"]
            case "link_changed" | "sinks_left_behind":
                self._set_aside.take(event)
            case "members_changed":
                self._change_members(MemberChange.from_record(event))
            case "stranded":
                self.stranded = True
            case "search_improved":
                self._searches.improve(event["generation"], event["best"])
                self.best = int(event["best"]) if event["best"] % 1 == 0 else event["best"]
                event = event | {"best": self.best}
            case "decoding_resumed":
                self.repairs.stall(event)
            case "transfer_started" | "received" | "transfer_ended":
                self.transfers.take(event)
        return [event]

    def result(self, transfer: int) -> dict[str, Any]:
        """The keys of `result.json` that events decide. `transfer` is the latest one ordered."""
        multicast, link_cost = self._multicast, self._link_cost
        transfers = self.transfers.describe(transfer)
        members = MemberChange.between(self._first_multicast, multicast)
        return {
            "format": RESULT_FORMAT,
            "seed": self._seed,
            "source": multicast.source,
            "sinks": list(multicast.sinks),
            **({"members": members.as_record()} if members != MemberChange() else {}),
            **{key: self._installed[key] for key in _NO_CODE},
            "spare_wanted": self.spare_wanted,
            "code": describe_code(multicast.network, self.code, self.vectors),
            "used_cost": self._used_cost(),
            **({} if link_cost is None else {"link_cost": link_cost}),
            **self._searches.describe(),
            **self._set_aside.describe(),
            "transmit": transfers[-1] if transfers else None,
            "transfers": transfers,
            "repairs": self.repairs.describe(),
            "repair_count": len(self.repairs),
        }

    def _change_members(self, change: MemberChange) -> None:
        self._multicast = change.apply(self._multicast)
        self.transfers.sinks = self._multicast.sinks
        self.cut_off = tuple(sink for sink in self.cut_off if sink not in change.left)

    def _used_cost(self) -> float:
        """Trees that share a link's time pay for that link once."""
        is_shared = self._installed["routing_rate"] and not self._installed["unit_bps"]
        links = set(map(link_of, self.code)) if is_shared else self.code
        return used_cost(self._multicast.network, links)

    def _add_part(self, event: Record) -> None:
        parts = self._parts[event["epoch"], event["code"]]
        for (link, inputs), weights in zip(event["outputs"], event["coefficients"], strict=True):
            parts[link] = Output(inputs, bytes(weights))

    def _open(self, event: Record) -> None:
        self.restarts += event["repair"] and self.searching and self._set_up_epoch == self.epoch
        self.epoch, self.searching, self.stranded, self.best = event["epoch"], True, False, None
        if event["repair"]:
            self.repairs.open(event)
        else:
            self.orders += 1
            self._followed, self._link_cost = self.plan, self.plan.link_cost
        self._searches.open(event, self._followed)

    def _reach(self, epoch: int, cut_off: tuple[str, ...]) -> None:
        self.cut_off, self._set_up_epoch = cut_off, epoch
        self.repairs.reach(epoch, cut_off)
        if set(cut_off) >= set(self._multicast.sinks):
            self._installed, self.code = _NO_CODE, {}
            self._announced.clear()
            self.repairs.mend(epoch, None)

    def _announce(self, event: Record) -> None:
        plan = self._followed
        self.repairs.mend(event["epoch"], event)
        if event["final"] and event["epoch"] == self.epoch:
            self._searches.end(event, plan)
        optimal = not event["coding_links"] or (plan.optimal and event["planned"])
        self._announced.append(event | {"optimal": optimal, "spare_wanted": self.spare_wanted})

    def _change_spare(self, event: Record) -> list[Record]:
        """A code that is not logged yet will be logged with the spare that it has left."""
        for announced in self._announced:
            if (announced["epoch"], announced["code"]) == (event["epoch"], event["code"]):
                announced["spare"] = event["spare"]
                return []
        self._installed = self._installed | {"spare": event["spare"]}
        self.repairs.mend(self.epoch, self._installed | {"owed": False})
        return [event | {"spare_wanted": self.spare_wanted}]

    def _assemble(self) -> list[Record]:
        logged = []
        while self._announced:
            event = self._announced[0]
            key = event["epoch"], event["code"]
            if len(self._parts[key]) == event["links"]:
                self._installed, self.vectors = event, coding_vectors(self._parts[key])
                self.code = {link: output.inputs for link, output in self._parts[key].items()}
                if event["final"] and event["epoch"] == self.epoch:
                    self.searching = False
                code = describe_code(self._multicast.network, self.code, self.vectors)
                cost = self._used_cost()
                logged.append(event | {"code": code, "number": event["code"], "used_cost": cost})
            elif event["epoch"] == self._announced[-1]["epoch"]:
                # A part may have been lost with its node's host, so a later epoch does not wait.
                break
            self._announced.popleft()
            for old in [each for each in self._parts if each <= key]:
                del self._parts[old]
        return logged
