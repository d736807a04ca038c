"""`python -m gateway` is the `gasgate` command."""

from gateway.cli.main import main

main()
