"""The files that run a multicast's nodes as daemons, each on a host of its own."""

from launcher.deploy.bundle import UNIT_FILE, write_bundle
from launcher.deploy.hosts_file import read_hosts

__all__ = ["UNIT_FILE", "read_hosts", "write_bundle"]
