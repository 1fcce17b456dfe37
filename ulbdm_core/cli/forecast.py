"""Forecast the reach of a planned run from each channel's `asd` and `segments`.

The configuration needs no `output` and no `files`.
"""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The configuration file, and how much to say."""
    parser.add_argument("file", help="the configuration")
    parser.add_argument(
        "--days", type=float, help="unbroken live time of channels without `segments`"
    )
    parser.add_argument("--points", type=int, default=20, help="frequencies (default: 20)")
    parser.add_argument("--csv", metavar="FILE", help="also write the table to this file")


def execute(arguments: argparse.Namespace) -> None:
    """Print the table."""
    from ulbdm_core.cli.forecast_table import print_forecast

    print_forecast(arguments.file, arguments.days, arguments.points, arguments.csv)
