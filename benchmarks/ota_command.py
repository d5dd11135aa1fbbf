"""Where the `ota` command starts. It stands apart from the packages, so that it runs before their slow imports."""

import os
import signal


def main() -> None:
    usual = signal.signal(signal.SIGINT, lambda *_: os._exit(130))  # nothing is open yet
    from ota_benchmarks import cli

    signal.signal(signal.SIGINT, usual)
    cli.main()
