"""Where `ncnet ctl` finds an overlay's control socket.

The socket lies in a temporary folder that only its owner may enter, and the run's folder links to
it. A socket in the run's folder itself would fail under a long path, or on a network disk.
"""

import shutil
import tempfile
from pathlib import Path
from typing import Any

from launcher.control.folder import CONTROL
from ncnode.model.errors import InputError, describe_os_error
from ncnode.runtime.control import ControlServer, Obey, ask


class RunControl(ControlServer):
    """The control socket of the overlay that runs in `folder`."""

    def __init__(self, folder: Path, obey: Obey) -> None:
        self._private = Path(tempfile.mkdtemp(prefix="ncnet-"))
        super().__init__(self._private / CONTROL, obey, "the overlay")
        self._link = folder / CONTROL
        self._link.symlink_to(self._private / CONTROL)

    def close(self) -> None:
        self._link.unlink(missing_ok=True)
        super().close()
        shutil.rmtree(self._private, ignore_errors=True)


def send_command(folder: Path, command: str, wait: bool = False) -> dict[str, Any]:
    """Give one command to the overlay that runs in `folder`, and return its reply."""
    try:
        return ask((folder / CONTROL).readlink(), command, wait, f"the overlay in {folder}")
    except PermissionError as error:
        raise InputError(f"{folder} is another user's: {describe_os_error(error)}") from None
    except OSError:
        raise InputError(f"no overlay is running in {folder}") from None
