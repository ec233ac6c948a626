"""Sending, relaying and decoding content under any installed code, and the sinks' feedback."""
