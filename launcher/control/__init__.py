"""Commands, wiring, plans and the ledger: what real and virtual runs share."""
