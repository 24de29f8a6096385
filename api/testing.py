"""Keep a theory under test with pytest or unittest."""

from .validate._assertions import assert_holds, assert_refuted

__all__ = ["assert_holds", "assert_refuted"]
