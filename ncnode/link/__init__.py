"""One link: its handshake, lanes, loss recovery, congestion control and liveness."""
