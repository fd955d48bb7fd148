"""Concrete runs: their judgement, file format and replay."""
