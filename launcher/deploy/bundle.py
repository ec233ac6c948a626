"""One folder with each node's configuration, the overlay's key and a systemd unit."""

import contextlib
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from launcher.control.folder import file_names
from launcher.control.wiring import Wiring
from ncnode.model.addresses import ip_of
from ncnode.model.config import Address, NodeConfig
from ncnode.model.errors import InputError, describe_os_error
from ncnode.standalone.config_file import IP_HEADER_BYTES, config_text
from ncnode.standalone.files import new_key_text

KEY_FILE = "overlay.key"
UNIT_FILE = "ncnode@.service"

_UNIT = """\
[Unit]
Description=ncnode %i
Wants=network-online.target
After=network-online.target

[Service]
Type=exec
ExecStart=ncnode /etc/ncnode/%i.toml
User=ncnode
StateDirectory=ncnode
WorkingDirectory=/var/lib/ncnode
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


def write_bundle(
    wiring: Wiring, addresses: Mapping[str, Address], mtu: int, encrypt: bool, spare: int, out: Path
) -> dict[str, Path]:
    """Write every file or none, and replace nothing. Returns each node's configuration file."""
    nodes = [node for node, links in wiring.links_at.items() if links]
    names = file_names(nodes)
    paths = {node: out / f"{names[node]}.toml" for node in nodes}
    texts = {out / KEY_FILE: new_key_text(), out / UNIT_FILE: _UNIT}
    for node, path in paths.items():
        config = replace(wiring.config(node, addresses, mtu - IP_HEADER_BYTES), encrypt=encrypt)
        config = replace(config, source=config.source and replace(config.source, spare=spare))
        _check_neighbours(config)
        texts[path] = config_text(config, KEY_FILE)
    try:
        out.mkdir(parents=True, exist_ok=True)
        _write_all(texts)
    except FileExistsError as error:
        raise InputError(f"{error.filename} exists; choose another folder with --out") from None
    except OSError as error:
        raise InputError(describe_os_error(error)) from None
    return paths


def _check_neighbours(config: NodeConfig) -> None:
    own = ip_of(config.address[0])
    for link in config.links:
        theirs = link.address and ip_of(link.address[0])
        if (
            own
            and theirs
            and (own.version, own.is_loopback) != (theirs.version, theirs.is_loopback)
        ):
            kinds = "IPv4 and the other IPv6"
            if own.version == theirs.version:
                kinds = "on loopback and the other not"
            raise InputError(
                f"{config.name!r} at {own} cannot reach its neighbour {link.peer!r} at {theirs}: "
                f"one is {kinds}"
            )


def _write_all(texts: Mapping[Path, str]) -> None:
    with contextlib.ExitStack() as undo:
        for path, text in texts.items():
            mode = 0o600 if path.name == KEY_FILE else 0o666
            descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
            undo.callback(path.unlink)
            with os.fdopen(descriptor, "w", encoding="utf-8") as file:
                file.write(text)
        undo.pop_all()
