"""Bundled networks (`*.toml`) and fault scenarios (`*.scenario`)."""
