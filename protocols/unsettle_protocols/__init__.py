"""Published protocols as step functions, one package a paper."""
