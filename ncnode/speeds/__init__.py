"""The links' real speeds: how a node measures them, and what the source makes of them."""
