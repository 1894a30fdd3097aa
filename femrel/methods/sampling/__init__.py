"""Samplers, which estimate pf with an interval from the true limit state."""
