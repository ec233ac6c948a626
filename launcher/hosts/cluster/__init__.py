"""Nodes and trials on a Dask cluster. Dask itself is imported only when one is used.

client.py   joins the scheduler, and checks its workers
placing.py  deals the nodes out to the workers
line.py     one Dask connection between the launcher and a worker
share.py    a worker's share of the nodes, at the worker
host.py     the launcher's view of that share
staging.py  the files that are copied to and from a worker
"""

import importlib.util
import os
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ncnode.model.addresses import format_address, parse_address
from ncnode.model.errors import InputError

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from launcher.hosts.local import Host
    from launcher.network import Multicast

__all__ = ["Cluster"]

_SCHEDULER_PORT = 8786


@dataclass(frozen=True)
class Cluster:
    """A running Dask scheduler, such as `tcp://head:8786`. Making one connects to nothing.

    With no TLS files, a `tls://` address takes them from Dask's own configuration.
    """

    address: str
    tls_ca_file: str | os.PathLike[str] | None = None
    tls_cert: str | os.PathLike[str] | None = None
    tls_key: str | os.PathLike[str] | None = None
    """The private key. It is not needed if the certificate's file holds it."""

    def __post_init__(self) -> None:
        if any(self._tls_files) and not (self.tls_ca_file and self.tls_cert):
            raise InputError("TLS needs both the authority's file and a certificate")
        if not self.url.startswith("tls:") and self.tls_cert:
            raise InputError(f"with TLS files, the address must start with tls://, not {self.url}")
        for file in filter(None, self._tls_files):
            if not Path(file).is_file():
                raise InputError(f"{file}: no such TLS file")
        if not importlib.util.find_spec("distributed"):
            raise InputError("a cluster needs Dask; install it with: pip install 'ncnode[cluster]'")

    @property
    def url(self) -> str:
        """The address in full. If Dask were given less, it might start a cluster of its own."""
        scheme, _, place = self.address.strip().rpartition("://")
        scheme = scheme.lower() or ("tls" if self.tls_cert else "tcp")
        if scheme not in ("tcp", "tls"):
            raise InputError(f"a cluster's address starts with tcp:// or tls://, not {scheme}://")
        host, port = parse_address(place.removesuffix("/"))
        return f"{scheme}://{format_address((host, port or _SCHEDULER_PORT))}"

    def place(self, multicast: "Multicast", folder: Path) -> dict[str, "Host"]:
        """Give each node a host. Those hosts later bring the sinks' files to the run's `folder`."""
        from launcher.hosts.cluster.placing import place

        return place(self, multicast, folder)

    def executor(self) -> AbstractContextManager["Executor"]:
        """An executor for the workers. Calls not yet begun are cancelled as the block ends."""
        from launcher.hosts.cluster.client import executor

        return executor(self)

    @property
    def _tls_files(self) -> tuple[str | os.PathLike[str] | None, ...]:
        return self.tls_ca_file, self.tls_cert, self.tls_key
