"""Systems, the two front ends, references and starts."""
