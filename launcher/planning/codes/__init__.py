"""A finished code: its stored form, its cost, and the checks that it works."""
