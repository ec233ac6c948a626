"""The files that run a multicast's nodes as daemons, each on a host of its own."""

from launcher.deploy.bundle import write_bundle
from launcher.deploy.configs import make_configs, wildcard_for
from launcher.deploy.hosts_file import read_hosts
from launcher.deploy.systemd import UNIT_FILE, instance_name
from launcher.deploy.update import Deployment

__all__ = [
    "UNIT_FILE",
    "Deployment",
    "instance_name",
    "make_configs",
    "read_hosts",
    "wildcard_for",
    "write_bundle",
]
