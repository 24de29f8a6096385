from ._fitting._nearest import nearby_points as nearby_points
from ._fitting._nearest import ranges_about as ranges_about
from ._fitting._nearest import varied as varied
from ._pages._plain import plain as plain
