"""Searches for the design point, and the approximations of pf that follow from it."""
