"""The gravity dam: its section, its water and its sliding."""
