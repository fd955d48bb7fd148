"""Maintaining the Ranch topology (Li, Misra, Plaxton)."""
