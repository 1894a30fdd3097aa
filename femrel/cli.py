"""The command line's options and exit status. The work is in ``commands``, imported on demand."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import femrel
from femrel.errors import FemrelError, InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Study = Annotated[str, Argument(help="A shipped study's name, a folder or a .toml file.")]
Folder = Annotated[Path, Argument(metavar="DIR", help="The results folder of a run.")]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="Where to write; by default ./NAME-results.")
]
Method = Annotated[
    str | None, Option(metavar="NAME", help="Replace the study's whole [method] table.")
]
Seed = Annotated[int, Option(min=0, metavar="N", help="The seed of the random numbers.")]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a value, such as model.earthquake.pga=0.2."),
]
Workers = Annotated[int, Option(min=1, metavar="N", help="Solve in this many processes.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Solve on the Dask cluster at this address.")
]
OnFailure = Annotated[
    str, Option(metavar="stop|continue", help="After a failed solve: stop, or go on and bound pf.")
]
Retries = Annotated[
    int, Option(min=0, metavar="N", help="Try a failed solve this many more times.")
]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"femrel {femrel.__version__}")
        raise typer.Exit


@app.callback()
def _femrel(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """How likely a finite element model is to fail, and how far to trust that number.

    Start with: femrel run dam

    Exit status: 0 done, 2 bad input, 3 no trustworthy estimate.
    """


@app.command()
def run(
    study: Study,
    out: Out = None,
    method: Method = None,
    seed: Seed = 0,
    settings: Set = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    on_failure: OnFailure = "stop",
    retries: Retries = 0,
) -> None:
    """Run a study and write its results and report.

    The same command resumes an interrupted run.
    """
    from femrel.commands import run
    from femrel.commands.request import Request

    request = Request(study, out, method, seed, settings, workers, scheduler, on_failure, retries)
    run.run(request)


@app.command()
def inspect(
    study: Annotated[str, Argument(help="A study, or the file of a ground-motion record.")],
    out: Out = None,
    settings: Set = None,
    column: Annotated[str | None, Option(help="A record's column or channel.")] = None,
    units: Annotated[str | None, Option(help="A record's units, such as g or m/s2.")] = None,
    dt: Annotated[float | None, Option(help="A record's time step in seconds.")] = None,
) -> None:
    """Solve once at the means and draw it; or show a record."""
    from femrel.commands import inspect
    from femrel.commands.request import Request

    inspect.inspect(Request(study, out, settings=settings), column=column, units=units, dt=dt)


@app.command()
def compare(
    study: Study,
    methods: Annotated[
        list[str] | None,
        Option("--method", "--methods", metavar="NAME", help="A method; repeat it, or use commas."),
    ] = None,
    max_solves: Annotated[
        int | None, Option(min=1, metavar="N", help="Each method's budget; for a model, 2000.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Also write compare.csv here.")] = None,
    seed: Seed = 0,
    settings: Set = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
) -> None:
    """Run several methods side by side."""
    from femrel.commands import compare
    from femrel.commands.request import Request

    request = Request(study, out, None, seed, settings, workers, scheduler)
    compare.compare(request, methods or [], max_solves)


@app.command()
def fragility(
    study: Study,
    pga: Annotated[
        str, Option(metavar="FROM:TO:STEP", help="The levels in g, both ends included.")
    ] = "0.10:0.50:0.05",
    hazard: Annotated[
        Path | None, Option(metavar="FILE", help="A hazard curve, for the annual probability.")
    ] = None,
    out: Out = None,
    method: Method = None,
    seed: Seed = 0,
    settings: Set = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
) -> None:
    """Give pf against peak ground acceleration."""
    from femrel.commands import fragility
    from femrel.commands.request import Request

    fragility.fragility(
        Request(study, out, method, seed, settings, workers, scheduler), pga, hazard
    )


@app.command()
def plot(folder: Folder) -> None:
    """Draw a finished run again, without solving."""
    from femrel.commands import finished

    finished.plot(folder)


@app.command()
def export(folder: Folder) -> None:
    """Write a run's stored solves to evaluations.csv."""
    from femrel.commands import finished

    finished.export(folder)


@app.command("list")
def list_studies() -> None:
    """List the shipped studies."""
    from femrel.commands import studies

    studies.list_shipped()


@app.command()
def new(
    name: Annotated[Path, Argument(help="The folder to make.")],
    source: Annotated[str, Option("--from", metavar="STUDY", help="The study to copy.")] = "dam",
) -> None:
    """Copy a study to start from."""
    from femrel.commands import studies

    studies.copy(source, name)


def main() -> None:
    """The ``femrel`` command."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        try:
            app(prog_name="femrel")
        finally:
            sys.stdout.flush()
    except FemrelError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 3)
    except MemoryError:
        print("error: out of memory; use a coarser model or fewer workers.", file=sys.stderr)
        sys.exit(3)
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again on closing the stream.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
