"""Corona: a stabilizing deterministic message-passing skip list (Nor, Nesterenko, Scheideler)."""
