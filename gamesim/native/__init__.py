"""Compiling, lowering and random variates: the only code that touches the insides of numba."""
