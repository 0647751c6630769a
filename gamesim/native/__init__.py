"""The code that touches the insides of numba."""
