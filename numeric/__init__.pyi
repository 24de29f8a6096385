from ._output import Output as Output
from ._simulator import Simulator as Simulator
from ._storage import open as open
from ._storage import save as save
from ._sweep import sweep as sweep
