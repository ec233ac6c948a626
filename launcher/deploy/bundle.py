"""One folder with each node's configuration, the overlay's key and a systemd unit."""

import contextlib
import os
from collections.abc import Mapping
from pathlib import Path

from launcher.control.folder import file_names
from launcher.deploy.configs import Configs
from launcher.deploy.systemd import UNIT, UNIT_FILE
from ncnode.model.errors import InputError, describe_os_error
from ncnode.standalone.config_file import HostSettings, config_text
from ncnode.standalone.files import new_key_text

KEY_FILE = "overlay.key"


def write_bundle(configs: Configs, out: Path) -> dict[str, Path]:
    """Write every file or none, and replace nothing. Returns each node's configuration file."""
    paths = {node: out / f"{name}.toml" for node, name in file_names(configs).items()}
    texts = {out / KEY_FILE: new_key_text(), out / UNIT_FILE: UNIT}
    for node, config in configs.items():
        texts[paths[node]] = config_text(config, HostSettings(Path(KEY_FILE)))
    try:
        out.mkdir(parents=True, exist_ok=True)
        create_all(texts)
    except FileExistsError as error:
        advice = "choose another folder with --out, or change this deployment with --update"
        raise InputError(f"{error.filename} exists; {advice}") from None
    except OSError as error:
        raise InputError(describe_os_error(error)) from None
    return paths


def create_all(texts: Mapping[Path, str]) -> None:
    """Make all of these files, or else none. FileExistsError if one is there."""
    with contextlib.ExitStack() as undo:
        for path, text in texts.items():
            mode = 0o600 if path.name == KEY_FILE else 0o666
            descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
            undo.callback(path.unlink)
            with os.fdopen(descriptor, "w", encoding="utf-8") as file:
                file.write(text)
        undo.pop_all()
