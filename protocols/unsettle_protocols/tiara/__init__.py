"""Tiara (Clouser, Nesterenko and Scheideler): a self-stabilizing skip list and skip graph."""
