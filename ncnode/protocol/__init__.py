"""The protocol, with no sockets, no clock and no global randomness.

at every node   node -> epoch -> phases, roll_call
at the source   source -> cover (-> stopgap), marks, watchdog, survey
"""
