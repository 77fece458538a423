"""Sparse recovery and image deblurring with the CQ method and its relatives.

Each name is imported when it is first used, so that a small job loads only what it needs.
"""

import lazy_loader

# The names stand in __init__.pyi, where type checkers and editors read them too.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
