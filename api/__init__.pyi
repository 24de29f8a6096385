from . import analytic as analytic
from . import model as model
from . import numeric as numeric
from . import studies as studies
from . import validate as validate
from .analytic import CriticalPoint as CriticalPoint
from .analytic import FixedPoint as FixedPoint
from .analytic import Law as Law
from .analytic import amplitude as amplitude
from .analytic import firing_rate as firing_rate
from .analytic import frequency as frequency
from .model import DerivationError as DerivationError
from .model import Error as Error
from .model import InputError as InputError
from .model import Model as Model
from .model import ModelError as ModelError
from .model import NearcritWarning as NearcritWarning
from .model import Network as Network
from .model import example as example
from .model import load as load
from .numeric import Output as Output
from .numeric import Simulator as Simulator
from .numeric import open as open
from .numeric import save as save
from .numeric import sweep as sweep

__version__: str
