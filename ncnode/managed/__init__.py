"""Nodes under a launcher: the fork server, and their control channel."""
