"""Running an overlay: its processes, its console commands and its simulator."""
