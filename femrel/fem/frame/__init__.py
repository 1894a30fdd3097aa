"""Plane trusses and frames: statics, time histories and plastic collapse."""
