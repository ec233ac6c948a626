"""A seeded fuzzer of the codec and of every handler: `python -m tests.fuzzer --help`."""
