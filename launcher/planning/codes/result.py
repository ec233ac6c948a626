"""The dict that a search or a run gives back to Python."""

from collections.abc import Mapping
from typing import Any

from launcher.network import Network, notebook
from launcher.network.values import count_of


class Result(dict[str, Any]):
    """A dict that prints briefly, and draws its code in a notebook. `dict(result)` prints all."""

    def __init__(self, content: Mapping[str, Any], network: Network | None = None) -> None:
        super().__init__(content)
        self._network = network

    def __repr__(self) -> str:
        if not self._network or not {"rate", "coding_links", "code"} <= self.keys():
            return super().__repr__()
        return f"<Result {self._network.name}: {', '.join(self.facts())}>"

    def facts(self) -> list[str]:
        """The code, the transfer and the repairs, in a few words each."""
        coding = count_of(self["coding_links"], "coding link")
        facts = [f"rate {self['rate']} with {coding} of {len(self['code']):,} in use"]
        if transfer := self.get("transmit"):
            whole = sum(sink["complete"] for sink in transfer["sinks"].values())
            facts.append(f"whole at {whole} of {count_of(len(transfer['sinks']), 'sink')}")
        if repairs := self.get("repair_count"):
            facts.append(count_of(repairs, "repair"))
        return facts

    def _repr_png_(self) -> bytes | None:
        if self._network and self.get("code"):
            return notebook.picture(self._network, self)
        return None
