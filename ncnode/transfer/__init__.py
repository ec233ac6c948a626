"""Sending, relaying and decoding content under any installed code, and the sinks' feedback.

All that a transfer says travels on the links of a code, so it needs nothing of the epoch that is
in progress, and goes on while the next code is being found.

    at every node   carrier -> relay (one for each code) -> combiner, decoder, outflow, feedback
    at a sink       sink -> receiving
    at the source   feed -> tier (one for each set of sinks) -> delivery -> window, batches
                         -> sending, which all tiers share
"""
