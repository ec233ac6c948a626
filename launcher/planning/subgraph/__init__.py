"""Choosing cheap links that carry the rate, before a search chooses where to code."""
