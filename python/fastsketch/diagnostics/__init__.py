"""When not to trust a one-pass interval: the checks that need more passes over the data."""

from ._leverage import leverage_scores
from ._report import Diagnosis, diagnose
from ._spectrum import distortion

__all__ = ["Diagnosis", "diagnose", "distortion", "leverage_scores"]
