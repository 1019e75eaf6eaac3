"""Call the original R package through rpy2, and compare its results with ours.

R starts at the first call, never at import.
"""

from ciperm.bridge._call import call, versions
from ciperm.bridge._compare import compare

__all__ = ["call", "compare", "versions"]
