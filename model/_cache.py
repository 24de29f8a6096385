"""Where derivations and compiled code are kept between runs."""

import hashlib
import os
import sys
from functools import cache
from importlib import metadata
from pathlib import Path

import platformdirs

_LAYERS = ("model", "analytic", "numeric")
_LIBRARIES = ("sympy", "mpmath", "numpy", "scipy", "jax", "jaxlib", "diffrax")


@cache
def _generation() -> str:
    """A digest of all that could change a cached result, so that no entry ever goes stale."""
    digest = hashlib.sha256(sys.version.encode())
    package = Path(__file__).parent.parent
    for layer in _LAYERS:
        for path in sorted((package / layer).rglob("*.py")):
            digest.update(path.read_bytes())
    for library in _LIBRARIES:
        digest.update(metadata.version(library).encode())
    return digest.hexdigest()[:16]


def cache_directory(section: str) -> Path | None:
    """The folder for one kind of entry, or None if the cache is off or cannot be made."""
    root = os.environ.get("NEARCRIT_CACHE") or platformdirs.user_cache_dir("nearcrit")
    if root == "off":
        return None
    try:
        Path(root).mkdir(mode=0o700, parents=True, exist_ok=True)
        folder = Path(root, _generation(), section)
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder
