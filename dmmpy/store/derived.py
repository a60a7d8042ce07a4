"""Files that describe a model's runs or its data, and go out of date with them."""

import glob
import re
from collections.abc import Sequence
from pathlib import Path

from dmmpy.store.results import Results

FIGURES = "series|part|effect|regimes|k|states|forecast|original|nowcasts|responses|history|scenario|impact|update|news"
DIAGNOSTICS = "onestep|innovations|density|posteriors|traces|labels"
TABLES = r"responses|history|impact|effect|update|news|scenario(\.\w+)?"
VIEW = re.compile(rf"html|nc|scenario\.json|({TABLES})\.csv|({FIGURES}|{DIAGNOSTICS})\w*\.(png|pdf)")
STUDY = re.compile(r"holdout(\.regimes)?\.csv|scores\.csv|calibration\.(csv|png)")


def views(results: Results) -> list[Path]:
    """What was made from the stored runs: reports, exports, responses, scenarios and the like."""
    return _matching(results, VIEW)


def studies(results: Results) -> list[Path]:
    return _matching(results, STUDY)


def outdated_studies(results: Results) -> list[Path]:
    """What took runs of its own to make, and is older than the model file or the data."""
    events = (table for data in results.inputs[1:] or results.inputs for table in outdated_events(results.folder, data))
    return [*_older(studies(results), results.inputs), *events]


def outdated_events(folder: Path, data: Path) -> list[Path]:
    """The table of `detect` for all the series of a data file, if that file has changed since."""
    table = folder / f"{stem_of(data)}.events.csv"
    if not table.is_file():
        return []
    with table.open("rb") as file:  # a run's own table has this name, if the data are a simulation like nile0.dat
        return _older([table], [data]) if file.readline().startswith(b"series,") else []


def stem_of(data: Path) -> str:
    """Return `flow` for flow.csv, and for flow.csv.gz."""
    return Path(data.stem).stem if data.suffix.lower() == ".gz" else data.stem


def _matching(results: Results, ending: re.Pattern[str]) -> list[Path]:
    paths = sorted(results.folder.glob(f"{glob.escape(results.name)}.*"))
    return [path for path in paths if ending.fullmatch(path.name[len(results.name) + 1 :]) and path.is_file()]


def _older(paths: list[Path], inputs: Sequence[Path]) -> list[Path]:
    """ctime counts too, since a copied or unpacked input keeps the time at which its source was written."""
    stats = [path.stat() for path in inputs if path.is_file()]
    changed = max((max(stat.st_mtime, stat.st_ctime) for stat in stats), default=0)
    return [path for path in paths if path.stat().st_mtime < changed]
