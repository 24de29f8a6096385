from ._cycle import amplitude as amplitude
from ._cycle import firing_rate as firing_rate
from ._cycle import frequency as frequency
from ._law import Law as Law
from ._points import CriticalPoint as CriticalPoint
from ._points import FixedPoint as FixedPoint
