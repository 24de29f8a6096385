"""`python -m nearcrit` is the `nearcrit` command."""

from .cli import main

raise SystemExit(main())
