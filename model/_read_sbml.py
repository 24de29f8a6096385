"""Read an SBML file, or a COMBINE archive that holds one, as a model."""

import warnings
from pathlib import Path

from ._errors import ModelError, NearcritWarning
from ._model import Model
from ._sbml._document import flat_document
from ._sbml._translation import Translation


def read_sbml(path: Path) -> Model:
    """The model, in which each id means what it does in SBML's own mathematics."""

    def built(text: str) -> Model:
        try:
            return Model(text, name=path.name)
        except ModelError as error:  # Its line numbers are those of a text that the user never saw.
            row = f" It is in: {text.splitlines()[error.line - 1]:.200}" if error.line else ""
            raise ModelError(f"{path.name}: {error.reason}{row}") from None

    document = flat_document(path)
    try:
        translation = Translation(
            document.getModel(), path.name, lambda text: list(built(text).initial.values())
        )
        model = built(translation.text())
    except RecursionError:
        raise ModelError(f"{path.name}: its formulas nest too deeply, or in a circle.") from None
    quantities = translation.quantities
    for what, names in ("initial value", quantities.guessed), ("rate", quantities.lawless):
        if names:
            listed = ", ".join([*dict.fromkeys(names)][:12])
            message = f"{path.name} gives no {what} to {listed}. We take 0."
            warnings.warn(message, NearcritWarning, stacklevel=3)
    return model
