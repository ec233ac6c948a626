"""Every call that only Linux has, each with what stands in for it on macOS.

The fallbacks follow Apple's manual pages and the source of its kernel, XNU. With NCNODE_PORTABLE=1
in the environment they run on Linux too, and that is the only way in which they have been tested.
"""

import contextlib
import ctypes
import os
import resource
import signal
import socket
import struct
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

IS_LINUX = sys.platform == "linux" and not os.environ.get("NCNODE_PORTABLE")
"""Whether Linux's own calls may be used."""

PROC = Path("/proc" if IS_LINUX else os.devnull)
"""Where Linux describes processes. Elsewhere, reading any file below this raises OSError."""

TIMEVAL = struct.Struct("li")
"""Seconds and microseconds. The latter are an int on macOS, and half of a long on Linux."""

# Python 3.11 has no names for these.
_SO_TIMESTAMP = 29 if sys.platform == "linux" else 0x400
_SO_MEMINFO, _MEMINFO = 55, struct.Struct("9I")
_IP_PKTINFO, _PR_SET_PDEATHSIG = 8, 1
_MOST_DESCRIPTORS = 1 << 20 if IS_LINUX else 10240
"""macOS reports no hard limit, but refuses a soft one above OPEN_MAX."""
_LONGEST_ADDRESS_BYTES = 100
"""A Unix socket's path has 108 bytes on Linux, and 104 on macOS."""
_LEAST_BUFFER_BYTES = 1 << 16
_libc = ctypes.CDLL(None, use_errno=True)


def enlarge_buffers(sock: socket.socket, wanted_bytes: int) -> None:
    """Linux grants as much as it can. macOS may refuse instead, so this then asks for less.

    On macOS the send buffer also bounds the length of a datagram, at first to 9,216 bytes.
    """
    for option in (socket.SO_RCVBUF, socket.SO_SNDBUF):
        size = wanted_bytes
        while size >= _LEAST_BUFFER_BYTES:
            with contextlib.suppress(OSError):
                sock.setsockopt(socket.SOL_SOCKET, option, size)
                break
            size //= 2


def stamp_arrivals(sock: socket.socket) -> None:
    """Have the kernel put a `TIMEVAL` of the wall clock beside each datagram that arrives."""
    sock.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)


def report_destinations(sock: socket.socket) -> bool:
    """Have the kernel say to which local address each datagram came. Returns whether it will.

    Elsewhere this is not asked for, so a socket on the wildcard answers from the address that the
    route suggests.
    """
    if IS_LINUX and sock.family == socket.AF_INET6:
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, 1)
    elif IS_LINUX:
        sock.setsockopt(socket.IPPROTO_IP, _IP_PKTINFO, 1)
    return IS_LINUX


def kernel_drops(sock: socket.socket) -> int:
    """How many datagrams were dropped because the socket was full, or 0 if that is unknown."""
    if IS_LINUX:
        with contextlib.suppress(OSError, struct.error):
            info = sock.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size)
            return int(_MEMINFO.unpack(info)[-1])
    return 0


def send_some(sock: socket.socket, data: bytes | bytearray) -> int:
    """Send what a blocking stream socket takes at once, and return how much that was.

    macOS heeds MSG_DONTWAIT only when it receives, so there the socket is non-blocking meanwhile.
    """
    with contextlib.suppress(BlockingIOError):
        if IS_LINUX:
            return sock.send(data, socket.MSG_DONTWAIT)
        sock.setblocking(False)
        try:
            return sock.send(data)
        finally:
            sock.setblocking(True)
    return 0


@contextlib.contextmanager
def short_address(path: Path) -> Iterator[str]:
    """A name for `path` that fits the address of a Unix socket, however deep its folder lies."""
    with contextlib.ExitStack() as stack:
        if len(os.fsencode(path)) <= _LONGEST_ADDRESS_BYTES:
            yield str(path)
        elif IS_LINUX:
            stack.callback(os.close, folder := os.open(path.parent, os.O_RDONLY))
            yield f"/proc/self/fd/{folder}/{path.name}"
        else:
            link = Path(stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp")), "to")
            link.symlink_to(path.parent.absolute())
            yield str(link / path.name)


def descriptor_limit() -> int:
    """How many descriptors a process may have open, once it has called `raise_descriptor_limit`."""
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    return _MOST_DESCRIPTORS if hard == resource.RLIM_INFINITY else min(hard, _MOST_DESCRIPTORS)


def raise_descriptor_limit() -> None:
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (descriptor_limit(), hard))


def descriptors_end() -> int:
    """A number above every open descriptor."""
    try:
        return max(map(int, os.listdir("/proc/self/fd" if IS_LINUX else "/dev/fd"))) + 1  # noqa: PTH208
    except (OSError, ValueError):
        return descriptor_limit()


def end_with_parent() -> None:
    """Make sure that this process, even if it is stopped, does not sleep on after its parent.

    Without Linux's parent-death signal, it leads a process group of its own. When a group that has
    a stopped member loses its parent, POSIX sends it SIGHUP and SIGCONT. A process that is running
    must notice by itself, from a socket that closes.
    """
    if IS_LINUX:
        _libc.prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    else:
        os.setpgid(0, 0)


def take_turns() -> None:
    """When this process wakes, let a running one finish first. Its priority stays the same.

    Otherwise a node that sends on several links loses its core to the receiver after each send.
    """
    with contextlib.suppress(OSError):
        if IS_LINUX and os.sched_getscheduler(0) == os.SCHED_OTHER:
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def allowed_cores() -> int:
    return len(os.sched_getaffinity(0)) if IS_LINUX else os.cpu_count() or 1


def running_elsewhere() -> int:
    """How many other threads want a core. Linux tells that for now, and others for a minute."""
    with contextlib.suppress(OSError):
        if IS_LINUX:
            return int((PROC / "loadavg").read_text().split()[3].partition("/")[0]) - 1
        return round(os.getloadavg()[0])
    return 0


def runnable_s() -> float:
    """For how long this process has waited for a core. It is 0 where that is unknown."""
    with contextlib.suppress(OSError):
        return int((PROC / "self/schedstat").read_bytes().split()[1]) / 1e9
    return 0.0


def sync_file_system(descriptor: int) -> None:
    """Write out the file system that holds an open file, or else every file system."""
    if not IS_LINUX:
        os.sync()
    elif _libc.syncfs(descriptor):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
