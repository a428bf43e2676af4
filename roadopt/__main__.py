"""``python -m roadopt``."""

from roadopt.cli import main

main()
