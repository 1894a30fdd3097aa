"""pf at many levels of a load that costs no solve, from one pool of solves."""
