"""What every test run needs."""

import signal

# A run that a script starts in the background ignores these, and so would every program it tests.
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
