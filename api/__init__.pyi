from . import analytic as analytic
from . import model as model
from . import numeric as numeric
from . import studies as studies
from . import validate as validate
from .analytic import CriticalPoint as CriticalPoint
from .analytic import FixedPoint as FixedPoint
from .model import DerivationError as DerivationError
from .model import Error as Error
from .model import InputError as InputError
from .model import Model as Model
from .model import ModelError as ModelError
from .model import NearcritWarning as NearcritWarning
from .model import Network as Network
from .model import load as load

__version__: str
