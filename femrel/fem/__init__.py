"""The scikit-fem layer. It works on plain numbers and knows nothing of probability."""
