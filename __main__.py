"""`python -m undertow`, the same as the `undertow` command."""

from .baking.cli import main

raise SystemExit(main())
