"""Ordering the source to search and to send, and waiting until it has."""

import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial

from launcher.control.delays import StreamOrder
from launcher.control.journal import Event
from launcher.control.plan import SearchPlan
from launcher.control.stopwatch import wait_until
from launcher.control.transfers import describe_cut_off
from launcher.overlay.run import Run
from ncnode.managed.records import Record
from ncnode.model.errors import InputError, RunError

_QUIT = "the run was told to quit before its work was done"
_LATE_EVENT_S = 2.0
_IDLE_S = 10.0
_FLAPS = 4
"""A search that one link has restarted this often is not waited for."""


class Orders:
    """Every wait ends, with RunError, if the run fails, stops or is told to quit."""

    def __init__(self, run: Run, timeout_s: float) -> None:
        self.closed = False
        self.run = run
        self._timeout_s = timeout_s
        self._giving = run.clock.lock()
        self._starter = threading.current_thread()
        self._quitting = False
        self._about_transfer = False
        """Whether a wait is judged by the last transfer, or else by the search."""

    def optimize(self, plan: SearchPlan) -> None:
        with self._giving:
            self.check_going()
            self._about_transfer = self.run.sending
            self._give({"do": "optimize", "order": self._count(plan)})

    def transmit(self, content: Record, plan: SearchPlan) -> None:
        """Begin a transfer, and with it a search by `plan` if there has been none."""
        run = self.run
        with self._giving:
            self.check_going()
            if self._quitting:
                raise RunError(_QUIT)
            if run.sending:
                raise InputError("a transfer is already running")
            order = None if run.orders else self._count(plan)
            run.collect_stream()
            with run.changed:
                run.transfers += 1
                run.stream = content.get("paced")
                run.send_answer, self._about_transfer = None, True
            self._give(content | {"do": "send", "order": order})
            self._check_accepted()

    def send_stream(self, stream: StreamOrder, plan: SearchPlan) -> None:
        self.transmit({"paced": stream}, plan)

    def open_gateway(self, address: tuple[str, int], lag_s: float | None, plan: SearchPlan) -> int:
        """Begin a transfer of datagrams. Returns the port that takes them."""
        run = self.run
        self.transmit({"gateway": address, "lag_s": lag_s}, plan)
        self._until(lambda: run.send_answer is not None)
        self._check_accepted()
        assert run.send_answer is not None
        port: int = run.send_answer["address"][1]
        return port

    def close_gateway(self) -> None:
        self.run.fleet.tell_source({"do": "end_gateway"})

    def quit(self) -> None:
        """End every wait, except one for the datagrams that a gateway has already taken."""
        with self._giving:
            self.close_gateway()
            with self.run.changed:
                self._quitting = True
                self.run.changed.notify_all()

    def close(self) -> None:
        with self.run.changed:
            self.closed = True
            self.run.changed.notify_all()

    def check_going(self) -> None:
        if failure := self.run.supervisor.failure:
            raise RunError(failure)
        if self.closed:
            raise RunError("the overlay has stopped")

    def wait(self, search_s: float | None = None) -> str | None:
        """Wait as `Overlay.wait` does. Returns what fell short, if anything."""
        run, ledger = self.run, self.run.ledger
        self._until(lambda: not run.sending)
        run.clock.wait_until(
            run.changed, lambda: not ledger.transfers.awaits_receipts, _LATE_EVENT_S
        )
        self._check_accepted()
        self._await_search(search_s)
        if not self.closed:
            run.supervisor.refresh([run.multicast.source])
        with run.changed:
            if self._about_transfer:
                return ledger.transfers.shortfall(self._timeout_s)
            return describe_cut_off(ledger.cut_off, self._timeout_s) if ledger.stranded else None

    def _await_search(self, search_s: float | None) -> None:
        """Wait for the search to end, unless changes keep it from that or it is of no more use."""
        run, ledger = self.run, self.run.ledger
        with run.changed:
            earlier, restarts = ledger.repairs.causes.copy(), ledger.restarts

        def flapping() -> list[str]:
            """The causes that keep restarting the search, while a stopgap stands in for it."""
            causes = ledger.repairs.causes - earlier
            return [cause for cause, count in causes.items() if count >= _FLAPS and ledger.code]

        def reaches_no_sink() -> bool:
            return len(ledger.cut_off) == len(run.multicast.sinks)

        def is_over() -> bool:
            is_needless = self._about_transfer and (reaches_no_sink() or self._quitting)
            is_disturbed = search_s is not None and ledger.restarts > restarts
            is_ended = not run.searching or ledger.stranded
            return is_ended or is_needless or is_disturbed or bool(flapping())

        if not self._until(is_over, math.inf if search_s is None else search_s):
            self._until(lambda: is_over() or not reaches_no_sink())
        with run.changed:
            causes = flapping() if run.searching else []
        if causes:
            text = f"the search keeps being restarted by {causes[0]}, so a stopgap stays in force"
            run.journal.write({"event": "note", "text": text})

    def wait_for_sinks(self) -> None:
        ledger = self.run.ledger
        if not self._until(lambda: not ledger.cut_off, self._timeout_s):
            raise RunError(describe_cut_off(ledger.cut_off, self._timeout_s))

    def sleep(self, seconds: float) -> None:
        self._until(lambda: False, seconds)

    def wait_for_quit(self) -> None:
        self._until(lambda: self._quitting)

    def follow(self) -> Iterator[Event]:
        """Other threads than the starter only watch, so that narrating changes no virtual run."""

        def wait(changed: threading.Condition, has_news: Callable[[], bool]) -> bool:
            is_starter = threading.current_thread() is self._starter
            return (self._await_event if is_starter else wait_until)(changed, has_news, math.inf)

        return self.run.journal.read(wait)

    def wait_for(self, wanted: Event, limit_s: float) -> Event:
        if event := self.run.journal.find(wanted, partial(self._await_event, limit_s=limit_s)):
            return event
        if limit_s < math.inf and not self.closed:
            raise TimeoutError(f"the event did not come within {limit_s:g}s")
        ended = "stopped" if self.closed else "fell idle"
        raise RunError(f"the overlay {ended} with no such {wanted['event']} event")

    def _await_event(
        self, changed: threading.Condition, has_come: Callable[[], bool], limit_s: float
    ) -> bool:
        """Nothing outside can wake a virtual overlay, so an idle one is not awaited for ever."""
        run = self.run
        if not run.clock.is_virtual or limit_s < math.inf:
            return run.clock.wait_until(changed, has_come, limit_s)
        while not run.clock.wait_until(changed, has_come, _IDLE_S):
            if run.is_idle or run.supervisor.failure:
                return False
        return True

    def _check_accepted(self) -> None:
        answer = self.run.send_answer
        if self._about_transfer and answer and "reason" in answer:
            self._about_transfer = False
            raise InputError(f"cannot send: {answer['reason']}")

    def _until(self, is_done: Callable[[], bool], timeout_s: float = math.inf) -> bool:
        run = self.run

        def is_done_or_raise() -> bool:
            if is_done():
                return True
            self.check_going()
            if self._quitting and not (run.sending and run.send_answer):
                raise RunError(_QUIT)
            return False

        return run.clock.wait_until(run.changed, is_done_or_raise, timeout_s)

    def _count(self, plan: SearchPlan) -> Record:
        if plan.own:
            self.run.fleet.admit(plan.own)
        with self.run.changed:
            self.run.orders += 1
            self.run.ledger.plan = plan
        for note in plan.notes:
            self.run.journal.write({"event": "note", "text": note})
        return asdict(plan.order)

    def _give(self, request: Record) -> None:
        self.run.supervisor.ask({self.run.multicast.source: request})
