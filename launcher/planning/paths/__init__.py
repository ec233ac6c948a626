"""The paths that a network offers: its turns, the flows over them, and spare paths."""
