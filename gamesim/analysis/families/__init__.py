"""The analyzers, one module for each kind of game. Each module names its class as `ANALYZER`.

`tabular.py` and `crowd.py` hold base classes that several kinds share.
"""
