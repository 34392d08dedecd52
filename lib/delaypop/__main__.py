"""`python -m delaypop` is the `delaypop` command."""

from delaypop.compendium.cli import main

raise SystemExit(main())
