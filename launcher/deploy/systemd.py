"""The systemd unit that runs any node of a deployment, and the names of its instances."""

import re

from ncnode.content.names import safe_name

UNIT_FILE = "ncnode@.service"
UNIT = """\
[Unit]
Description=ncnode %i
Wants=network-online.target
After=network-online.target

[Service]
Type=exec
# This file may give the node options, as in: OPTIONS=--gateway-out 5002
EnvironmentFile=-/etc/ncnode/%i.env
ExecStart=ncnode /etc/ncnode/%i.toml $OPTIONS
ExecReload=ncnode ctl /etc/ncnode/%i.toml reload
User=ncnode
StateDirectory=ncnode
WorkingDirectory=/var/lib/ncnode
# The control sockets of all the host's nodes are here, so the folder outlives each of them.
RuntimeDirectory=ncnode
RuntimeDirectoryMode=0700
RuntimeDirectoryPreserve=yes
Restart=on-failure
RestartSec=2
# Status 2 is a bad configuration or key, which trying again does not mend.
RestartPreventExitStatus=2
NoNewPrivileges=yes
PrivateDevices=yes
PrivateTmp=yes
ProtectHome=yes
ProtectSystem=strict

[Install]
WantedBy=multi-user.target
"""

_NOT_IN_AN_INSTANCE = re.compile(rb"[^A-Za-z0-9_.-]")


def instance_name(node: str, file_stem: str) -> str:
    """The unit that runs `node` from its file. `ncnode` undoes the escapes to find that file."""
    name = node if safe_name(node) == file_stem else file_stem
    escaped = _NOT_IN_AN_INSTANCE.sub(lambda match: b"\\x%02x" % match[0][0], name.encode())
    return f"ncnode@{escaped.decode()}"
