"""Reliability methods. They see a function of the variables and know nothing of finite elements."""
