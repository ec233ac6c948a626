"""Forward erasure correction (FEC): repairing a loss by coding, with no wait for a resend.

Each segment of the data lane is a *source symbol*. Now and then the sender adds a *repair symbol*,
a random linear combination of its *encoding window*. The receiver solves for what it lacks. The
code is that of RFC 8681, and acknowledgements shrink the window as in RFC 9407.

Loss recovery goes on beside this, so whatever cannot be solved for is still resent.
"""

from ncnode.link.fec.decoder import RepairDecoder, SolvedSegment
from ncnode.link.fec.encoder import RepairEncoder
from ncnode.link.fec.redundancy import Redundancy
from ncnode.link.fec.symbols import REPAIR_OVERHEAD_BYTES

__all__ = ["REPAIR_OVERHEAD_BYTES", "Redundancy", "RepairDecoder", "RepairEncoder", "SolvedSegment"]
