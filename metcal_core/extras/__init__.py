"""Optional parts, which the three notebooks never import: the ensemble, exports and a fused reference."""
