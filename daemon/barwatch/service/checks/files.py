"""Check the input files, the state folder and the event file."""

import os
import shutil
from contextlib import closing
from pathlib import Path

from barwatch.service.checks.findings import Findings
from barwatch.service.inputs import not_bars, reads_topic, require_mode
from barwatch.service.output.back_fill import outlook
from barwatch.service.output.sinks import stranded
from barwatch.service.settings import Settings
from barwatch.service.state.kinds import some_of, verify
from barwatch_connectors.database import has_database
from barwatch_connectors.delivery.event_file import is_stream, require_event_file
from barwatch_connectors.files.discovery import FileFinder, InputFile
from barwatch_connectors.files.file_read import FileRead
from barwatch_connectors.files.naming import hints_in
from barwatch_connectors.formats.parsing import Cursor
from barwatch_connectors.store import DATABASE, Store

MOUNTS = Path("/proc/self/mounts")
_NETWORK_FILE_SYSTEMS = "nfs", "nfs4", "cifs", "smb3", "ceph", "fuse.sshfs", "fuse.glusterfs"
_FILES_READ = 100


def check_input(settings: Settings) -> Findings:
    finder = FileFinder(settings.paths, not_bars(settings))
    sources = [source for source in finder.find().values() if not source.passed_over]
    for pattern in finder.missing:
        yield "failed", f"nothing matches {pattern}; correct `paths`, or create it"
    if closed := [source.name for source in sources if not os.access(source.path, os.R_OK)]:
        yield "failed", f"this user may not read {some_of(closed)}"
    files = sorted(s for s in sources if Path(s.path).is_file() and os.access(s.path, os.R_OK))
    sample, bars = files[:: -(-len(files) // _FILES_READ) or 1], 0
    for file_read in (_read(source, settings) for source in sample):
        bars += file_read.count
        if refusals := [issue for issue in file_read.issues if issue.refused]:
            advice = "`barwatch read --explain` shows how the file is understood"
            text = f"{refusals[0].where}: {refusals[0].message}; {advice}"
            yield "warning" if file_read.count else "failed", text
    if bars:
        yield "ok", f"read {bars:,} bars from {len(sample):,} of {len(files):,} files"
        whole, read = (
            sum(Path(one.path).stat().st_size for one in some) for some in (files, sample)
        )
        is_first = not has_database(settings.state)
        if is_first and (warning := outlook(bars * whole // read, settings)):
            yield "warning", warning
    elif not (finder.missing or closed):
        yield "failed" if files else "warning", f"no bars are in {', '.join(settings.paths)} yet"


def _read(source: InputFile, settings: Settings) -> FileRead:
    file_read = FileRead(source, hints_in(source.path), Cursor(), settings, True)
    for _ in file_read.run():
        pass
    return file_read


def check_state(settings: Settings) -> Findings:
    folder = settings.state
    for path in (folder, folder / DATABASE):
        if fault := _why_not_writable(path, is_folder=path == folder):
            yield "failed", f"{fault}; run as the daemon's user, or name another `state`"
            break
    if kind := _network_file_system(folder):
        yield "warning", f"{folder} is on {kind}, where SQLite can lose data; use a local disk"
    if not has_database(folder):
        yield "ok", f"{folder} holds no state yet"
        return
    with closing(Store(folder, read_only=True, is_cache=reads_topic(settings))) as store:
        require_mode(store, settings)
        count = verify(store)
        yield "ok", f"found no damage in {folder}; symbols: {count:,}"
        if count >= settings.max_symbols:
            yield "warning", "any further symbol will be refused; raise max_symbols"
        if shutil.disk_usage(folder).free < (folder / DATABASE).stat().st_size:
            yield "warning", f"the disk of {folder} has too little room for a restore"
        yield from (("warning", text) for text in stranded(store, settings))


def _network_file_system(folder: Path) -> str | None:
    """Known on Linux alone."""
    lines = MOUNTS.read_text(errors="replace").splitlines() if MOUNTS.exists() else []
    kinds = {
        Path(place.replace("\\040", " ")): kind for _, place, kind, *_ in map(str.split, lines)
    }
    place = folder.resolve()
    kind = next((kinds[above] for above in (place, *place.parents) if above in kinds), None)
    return kind if kind in _NETWORK_FILE_SYSTEMS else None


def check_event_file(settings: Settings) -> Findings:
    target = settings.event_file
    if target is None or (is_stream(target) and not Path(target).is_dir()):
        return
    fault = _why_not_writable(Path(target), is_folder=False)
    if settings.rotation:
        fault = fault or _why_not_writable(Path(target).resolve().parent, is_folder=True)
    if fault:
        yield "failed", f"{fault}; name another file in `events`"
    else:
        require_event_file(Path(target))
        yield "ok", f"{target} can be written"


def _why_not_writable(path: Path, *, is_folder: bool) -> str | None:
    nearest = next(place for place in (path, *path.absolute().parents) if place.exists())
    must_be_folder = is_folder or nearest != path
    if nearest.is_dir() != must_be_folder:
        return f"{nearest} is not a {'folder' if must_be_folder else 'file'}"
    return None if os.access(nearest, os.W_OK) else f"this user may not write to {nearest}"
