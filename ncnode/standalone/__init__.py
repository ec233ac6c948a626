"""A node with no launcher: its configuration file, its key, its log, and the source's job."""
