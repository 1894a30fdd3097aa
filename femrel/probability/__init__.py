"""Distributions, correlation and random fields: the map from standard normal space."""
