"""Injected faults and packet capture, around a node that cannot tell them from real ones."""
