"""Structural reliability of finite element models."""
