"""From a study file to a problem and a method."""
