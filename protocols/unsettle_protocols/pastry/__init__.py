"""Pastry, from the TLA+ model in the report of Lu, Merz and Weidenbach (2011)."""
