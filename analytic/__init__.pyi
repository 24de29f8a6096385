from ._law import Law as Law
from ._points import CriticalPoint as CriticalPoint
from ._points import FixedPoint as FixedPoint
