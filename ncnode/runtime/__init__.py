"""A node on a real socket and the real clock."""
