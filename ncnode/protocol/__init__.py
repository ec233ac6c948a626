"""The protocol, with no sockets, no clock and no global randomness."""
