"""`python -m bvpframe` is the `bvpframe` command."""

from bvpframe.cli.main import run

run()
