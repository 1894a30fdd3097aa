"""The only caller of a limit state: it counts, caches, stores and spreads the solves."""
