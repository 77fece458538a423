"""The papers' test problems, for `compare`.

A study is a function from a seed to a `Trial`.
"""

from .papers import anh, deblurring, gibali, spikes
from .trial import Trial

__all__ = ["Trial", "anh", "deblurring", "gibali", "spikes"]
