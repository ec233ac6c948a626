"""On PYTHONPATH, this grants a socket only what Linux's stock `rmem_max` and `wmem_max` would.

Those two are settings of the whole machine, which a benchmark should not change.
"""

import socket

STOCK_BYTES = 212_992
_set_option = socket.socket.setsockopt


def set_option(sock, level, option, value, *rest):
    if level == socket.SOL_SOCKET and option in (socket.SO_RCVBUF, socket.SO_SNDBUF):
        value = min(value, STOCK_BYTES)
    _set_option(sock, level, option, value, *rest)


socket.socket.setsockopt = set_option
