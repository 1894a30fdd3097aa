"""The kinds of ``[model]`` table, each binding a study's variables to a solver."""
