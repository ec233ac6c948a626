"""The methods that choose where to code."""
