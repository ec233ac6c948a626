"""Helpers that tests of several packages share."""

import contextlib
import itertools
import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
NCNET = str(Path(sys.executable).with_name("ncnet"))
NCNODE = os.environ.get("NCNODE_UNDER_TEST", str(Path(sys.executable).with_name("ncnode")))
_PORTS = itertools.count(20_000 + os.getpid() % 100 * 100)


def free_port():
    """For a program that binds it later. It lies below those that the kernel hands to others."""
    while True:
        with socket.socket(type=socket.SOCK_DGRAM) as sock, contextlib.suppress(OSError):
            sock.bind(("127.0.0.1", port := next(_PORTS)))
            return port


def shared(name):
    """The path of a file in the folder of other people's material, or a skip."""
    if not (SHARED / name).exists():
        pytest.skip(f"../shared/{name} is absent")
    return SHARED / name


def require(available, what):
    """Skip a test that lacks a tool or a right, except in CI, which must supply them all."""
    if not available:
        (pytest.fail if os.environ.get("NCNODE_NO_SKIPS") else pytest.skip)(f"needs {what}")


def ncnet(*arguments, status=0, **options):
    """Run the installed command, check its exit status, and return the finished process."""
    options = {"capture_output": True, "text": True, "timeout": 200} | options
    done = subprocess.run([NCNET, *map(str, arguments)], **options)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in str(done.stderr)
    return done
