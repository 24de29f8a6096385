"""Where derivations and compiled code are kept between runs."""

import contextlib
import hashlib
import os
import re
import shutil
import sys
import time
from functools import cache
from importlib import metadata
from pathlib import Path

import platformdirs

_LAYERS = ("model", "analytic", "numeric")
_LIBRARIES = ("sympy", "mpmath", "numpy", "scipy", "jax", "jaxlib", "diffrax")
# Other installations may share the folder, so their generations stay while they are in use.
_IDLE = 7 * 24 * 3600  # seconds
_MOST_GENERATIONS = 8
_GENERATION = re.compile("[0-9a-f]{16}")
_SECTION = re.compile("derivations|compiled.*")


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
    _remove_old_generations(folder.parent)
    return folder


@cache
def _remove_old_generations(current: Path) -> None:
    """Mark this generation as used, and remove idle ones. Anything else in the folder stays."""
    with contextlib.suppress(OSError):  # Another process may be tidying too.
        os.utime(current)
        others = [path for path in current.parent.iterdir() if path != current and _is_ours(path)]
        used = {p: max(part.stat().st_mtime for part in (p, *p.iterdir())) for p in others}
        for rank, path in enumerate(sorted(used, key=used.__getitem__, reverse=True), 2):
            if rank > _MOST_GENERATIONS or time.time() - used[path] > _IDLE:
                shutil.rmtree(path, ignore_errors=True)


def _is_ours(path: Path) -> bool:
    named = _GENERATION.fullmatch(path.name) and path.is_dir() and not path.is_symlink()
    return bool(named) and all(_SECTION.fullmatch(part.name) for part in path.iterdir())
