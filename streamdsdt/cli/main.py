"""The commands, and the one place where errors become a line and an exit status."""

import os
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from streamdsdt.cli.flags import takes_flags
from streamdsdt.cli.help import Command, Group
from streamdsdt.cli.log import say, start_logging
from streamdsdt.cli.options import build_config
from streamdsdt.cli.process import tune
from streamdsdt.errors import BusyError, DeliveryError, SettingsError, StreamdsdtError

app = typer.Typer(
    cls=Group,
    add_completion=False,
    rich_markup_mode="markdown",
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"]},
)


@app.callback(invoke_without_command=True)
def overview(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Count and locate the signals in every frame of a sensor stream."""
    if version:
        import streamdsdt

        typer.echo(streamdsdt.__version__)
        raise typer.Exit
    if context.invoked_subcommand is None:
        raise SettingsError("give a command; try `streamdsdt demo`, or `streamdsdt --help`")


@app.command(cls=Command)
@takes_flags
def demo(
    seconds: Annotated[float, typer.Option(min=0.04, max=1e6, help="How long it runs.")] = 12.0,
    **flags: Any,
) -> None:
    """Run a simulated receiver through the real service, beside the truth."""
    config = build_config(None, flags)
    from streamdsdt.cli import signals
    from streamdsdt.cli.demo import run

    run(config, seconds)
    signals.pass_on_interrupt()


@app.command(cls=Command)
@takes_flags
def replay(
    path: Annotated[str, typer.Argument(metavar="PATH", help="A recording, or - for a pipe.")],
    **flags: Any,
) -> None:
    """Find the signals in a recording or a pipe."""
    settings = build_config(flags["config"], flags, ("file", path))
    tune()
    from streamdsdt.cli.replay import run

    run(settings)


@app.command(cls=Command)
@takes_flags
def serve(
    file: Annotated[
        Path | None, typer.Argument(metavar="[CONFIG.toml]", help="A config; flags override it.")
    ] = None,
    **flags: Any,
) -> None:
    """Watch live streams until stopped."""
    from streamdsdt.cli.signals import ignore_hangups

    ignore_hangups()
    if file and flags["config"]:
        raise SettingsError("give one config; it can list several sources")
    settings = build_config(file or flags["config"], flags)
    if flags["bind"] and any(each.type in ("file", "rtl_tcp") for each in settings.source):
        raise SettingsError("--bind is for --sub and --pull; --publish and --http always bind")
    tune()
    from streamdsdt.cli.serve import run

    run(settings)


@app.command(cls=Command)
@takes_flags
def batch(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Recordings and folders.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the results go.")],
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Local processes. Default: one a core.")
    ] = None,
    **flags: Any,
) -> None:
    """Replay many recordings in parallel."""
    settings = build_config(flags["config"], flags, ("file", ""))
    from streamdsdt.cli.batch import run

    run(paths, out, settings, scheduler, workers or os.cpu_count() or 1)


def _text(*names: str, metavar: str, help: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, show_default=False)


@app.command(cls=Command)
def history(
    target: Annotated[str, typer.Argument(metavar="FILE_OR_URL", help="What --history named.")],
    table: Annotated[
        str | None,
        typer.Argument(metavar="[TABLE]", help="events (default), emitters, channels or alarms."),
    ] = None,
    start: Annotated[
        str | None, _text("--from", metavar="TIME", help="A date in UTC, a Unix time, or 7d ago.")
    ] = None,
    to: Annotated[str | None, _text(metavar="TIME", help="Only before this time.")] = None,
    band: Annotated[str | None, _text(metavar="LO:HI", help="Only this range.")] = None,
    sensor: Annotated[str | None, _text(metavar="NAME", help="Only this sensor.")] = None,
    label: Annotated[str | None, _text(metavar="NAME", help="Only this listed channel.")] = None,
    new_since: Annotated[
        str | None, _text(metavar="TIME", help="Only emitters that were first heard since then.")
    ] = None,
    together: Annotated[
        bool, typer.Option("--together", help="One row for what several sensors heard at once.")
    ] = False,
    every: Annotated[
        str | None, _text(metavar="DURATION", help="A row for each channel this often, such as 1h.")
    ] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Write CSV, with dates.")] = False,
    report: Annotated[
        Path | None, _text(metavar="FILE.html", help="Write the history's page as a file.")
    ] = None,
    http: Annotated[
        str | None, _text(metavar="HOST:PORT", help="Serve the history's page.")
    ] = None,
) -> None:
    """Ask what a monitor has heard."""
    from streamdsdt.cli.history import answer, serve, warn_of_unknown_names, write_report
    from streamdsdt.history.filters import Filter
    from streamdsdt.history.queries import TABLES, History
    from streamdsdt.support.units import parse_duration

    if table not in (None, *TABLES):
        raise SettingsError(f"there is no such table; use one of {', '.join(TABLES)}")
    wanted = Filter.of(
        from_=start, to=to, band=band, sensor=sensor, label=label, new_since=new_since
    )
    seconds = None if every is None else parse_duration(every)
    with History(target) as stored:
        warn_of_unknown_names(stored, wanted)
        if report:
            write_report(stored, target, wanted, report)
        if table or as_csv or not (report or http):
            usual = "emitters" if new_since and not together else "events"
            answer(stored, table or usual, wanted, together, seconds, as_csv)
        if http:
            serve(stored, http)


@app.command(cls=Command)
def keys(
    name: Annotated[str, typer.Argument(help="Whose keys these are, such as service.")],
    folder: Annotated[Path, typer.Option("--dir", metavar="DIR", help="Where they go.")] = Path(
        "keys"
    ),
) -> None:
    """Make a CURVE key pair."""
    from streamdsdt.net.keys import make_keys

    public, secret = make_keys(folder, name)
    typer.echo(f"{public}: give this to the other side\n{secret}: keep this to yourself")


def main() -> None:
    """Run the command line."""
    start_logging()
    try:
        sys.exit(app(standalone_mode=False))
    except (KeyboardInterrupt, typer.Abort) as error:
        if isinstance(error.__cause__, EOFError):  # typer takes any for Ctrl-D at a prompt
            raise error.__cause__ from None
        sys.exit(130)
    except MemoryError:
        say("error: out of memory")
        sys.exit(1)  # not 2, since the same call may work later
    except (BusyError, DeliveryError) as error:
        say(f"error: {error}")
        sys.exit(1)
    except typer.TyperException as error:
        say(f"error: {error.format_message().rstrip('.')}; see --help")
    except StreamdsdtError as error:
        say(f"error: {error}")
    except OSError as error:
        say(f"error: {error.filename or 'cannot go on'}: {error.strerror or error}")
    sys.exit(2)
