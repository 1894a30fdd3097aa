"""femrel's methods, OpenTURNS and Pystra on the same problems and the same call counter."""
