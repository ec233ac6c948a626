"""Arithmetic in GF(2^m): batches of pilots, and the GF(2^8) product over symbols."""

from ncnode.field.arithmetic import KERNEL, Field, gf, product
from ncnode.field.tables import Elements

__all__ = ["KERNEL", "Elements", "Field", "gf", "product"]
