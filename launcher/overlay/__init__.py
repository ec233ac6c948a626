"""Running an overlay: its processes, the orders to its source, and its console commands."""
