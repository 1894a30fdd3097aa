"""Response surface methods, which fit a cheap function to the limit state."""
