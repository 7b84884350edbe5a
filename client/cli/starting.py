"""The command that starts a new project."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Typer

from frontrace.common.errors import SettingsError
from frontrace.common.platforms import quoted

commands = Typer()

_FILES = ("job.toml", "objective.py")


@commands.command()
def init(folder: Annotated[Path, Argument(metavar="[FOLDER]", help="Made if need be.")] = Path()) -> None:
    """Write a job file and an objective that run as they are."""
    for path in (folder / name for name in _FILES):
        if path.exists():
            raise SettingsError(f"{path} exists already, so nothing was written: name another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in _FILES:
            (folder / name).write_bytes(Path(__file__).with_name(f"{name}.template").read_bytes())
    except OSError as error:
        raise SettingsError(f"cannot write in {folder}: {error.strerror}") from None
    job, objective = (folder / name for name in _FILES)
    print(f"Wrote {job} and {objective}. Run them with: frontrace run {quoted(job)}")
