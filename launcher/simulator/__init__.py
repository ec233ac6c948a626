"""The nodes' own protocol objects on virtual time, and seeded trials of their self-repair."""
