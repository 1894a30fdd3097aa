"""Linear elastic plane solids."""
