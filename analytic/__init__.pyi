from ._points import CriticalPoint as CriticalPoint
from ._points import FixedPoint as FixedPoint
