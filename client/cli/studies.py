"""Commands for a study whose trials go out, and come back, in a spreadsheet."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

import frontrace as fr
from frontrace.cli import flags
from frontrace.common.errors import prefixed
from frontrace.common.files import user_path
from frontrace.common.platforms import quoted

if TYPE_CHECKING:
    from frontrace.study import Study

commands = typer.Typer()

StudyTarget = Annotated[
    Path, Argument(metavar="STUDY", help="A study's folder, or a TOML file with the arguments of `fr.Study`.")
]
SheetFile = Annotated[Path, Argument(metavar="FILE", help="An .xlsx, .csv or .tsv file.")]


@commands.command()
def ask(
    study: StudyTarget,
    file: SheetFile,
    count: Annotated[int, Option(min=1, help="How many trials to have out, those still pending included.")] = 4,
    fixed: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="A variable that the new trials cannot choose.")
    ] = None,
) -> None:
    """Write a study's next trials to a spreadsheet, with blank cells for their results."""
    from frontrace.analysis.wording import counted
    from frontrace.trial_sheets import write_sheet

    values = flags.split("--fixed", fixed, "=(.+)", "batch=B")
    if trials := write_sheet(_opened(study), user_path(file), count, values):
        print(f"Wrote {counted(len(trials), 'trial')} to {file}.")
        print(f"Fill in the results, and then: frontrace tell {quoted(study)} {quoted(file)}")
    else:
        print("The study has no more trials" + (" with those values." if fixed else ". To go on, raise its budget."))


@commands.command()
@flags.shared(flags.TABLE_FLAGS, only="sheet encoding decimal")
def tell(
    study: StudyTarget,
    file: SheetFile,
    correct: Annotated[bool, Option("--correct", help="Replace results that differ from those told before.")] = False,
    **reading: Any,
) -> None:
    """Record the results in a spreadsheet from `ask`. Telling one twice does no harm.

    A row with no results stays pending. Write failed under status for a run that gave none. A row with a blank trial
    is added as a run that was never asked for.
    """
    from frontrace.terminal.printing import print_result
    from frontrace.trial_sheets import Sheet

    opened = _opened(study)
    with prefixed("nothing was recorded:"):
        sheet = Sheet(opened, user_path(file), **reading)
    added = sheet.tell(correct=correct)
    lists = {"Told": sheet.to_tell, "Corrected": sheet.changed | sheet.extended, "Added as": added}
    lists["Still pending"] = [trial.id for trial in opened.pending]
    print_result(opened.result())
    for title, numbers in lists.items():
        if numbers:
            print(f"{title}: {', '.join(map(str, sorted(numbers)))}")
    if sheet.told_before:
        print(f"Rows that were recorded already: {sheet.told_before}")


def _opened(target: Path) -> "Study":
    """A file's study is in the folder of its name, unless it has a `run_dir`."""
    from frontrace.cli.job_files import read_job_file

    path = user_path(target)
    if path.suffix.lower() != ".toml":
        return fr.Study(path)
    entries: dict[str, Any] = {"run_dir": path.with_suffix("")} | read_job_file(path)
    with prefixed(f"{path}:"):
        return fr.Study(**entries)
