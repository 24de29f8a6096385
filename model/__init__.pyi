from ._errors import DerivationError as DerivationError
from ._errors import Error as Error
from ._errors import InputError as InputError
from ._errors import ModelError as ModelError
from ._errors import NearcritWarning as NearcritWarning
from ._load import load as load
from ._model import Model as Model
from ._network import Network as Network
