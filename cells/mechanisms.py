"""Finding the mod files, loading them into NEURON, and asking NEURON about them."""

import functools
import hashlib
import importlib.metadata
import platform
import re
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from filelock import FileLock

from tcsync._files import cache_dir, read_checked, sha256, write_checked
from tcsync._simulator import hoc
from tcsync.cells._nrnivmodl import run_nrnivmodl
from tcsync.errors import InputError, TcsyncError, unknown

MOD_DIR = Path(__file__).parent / "mod"
#: The variables that name the random stream of a synapse or a point process.
STREAM_KEYS = ("stream_key", "trial_key", "synapse_key")
_COMMENTS = re.compile(r"^\s*COMMENT\b.*?\bENDCOMMENT|:[^\n]*", re.S | re.M)
# The lines that NEURON puts around an included file, in the text that it keeps.
_INCLUDE_MARKS = re.compile(r"^:::(?:INCLUDE|realpath) .*\n|^:::end INCLUDE .*", re.M)
_NO_MECHANISM = re.compile(r"\bSUFFIX\s+nothing\b")  # a file of functions for hoc or C
_loaded: dict[str, str] = {}  # the text of each mechanism that tcsync has loaded in this process
_inherited: dict[str, str] = {}  # in a worker: what the user had compiled for its parent


def without_comments(source: str) -> str:
    """The NMODL text `source`, less its comments."""
    return _COMMENTS.sub("", source)


def mod_sources(mod_dir: str = "") -> dict[str, str]:
    """Read our mod files and the user's, with included files pasted in.

    Args:
        mod_dir: A folder of mod files. One with the name of a mechanism of ours replaces it.

    Returns:
        The text of each mechanism, by its name.
    """
    if mod_dir and not any(Path(mod_dir).glob("*.mod")):
        raise InputError(f"mod_dir={mod_dir} is not a folder with mod files in it.")
    return _read_folder(MOD_DIR) | (_read_folder(Path(mod_dir)) if mod_dir else {})


def _read_folder(folder: Path) -> dict[str, str]:
    sources = {}
    for path in sorted(folder.glob("*.mod")):
        text = _with_headers(_with_includes(path), folder)
        declared = r"\b(?:SUFFIX|POINT_PROCESS|ARTIFICIAL_CELL)\s+(?!nothing\b)(\w+)"
        name = re.search(declared, without_comments(text))
        sources[name[1] if name else path.stem] = text
    return sources


def _with_includes(path: Path, depth: int = 0) -> str:
    def paste(match: re.Match[str]) -> str:
        places = [folder / match[1] for folder in (path.parent, MOD_DIR)]
        found = next((place for place in places if place.is_file()), None)
        if found is None or depth > 10:
            raise InputError(f"{path} includes {match[1]}, which is missing or includes itself.")
        return _with_includes(found, depth + 1)

    return re.sub(r'^[ \t]*INCLUDE\s+"([^"]+)"', paste, _ascii_text(path), flags=re.M)


def _with_headers(text: str, folder: Path, within: tuple[Path, ...] = ()) -> str:
    """Paste in the C headers that lie in the folder, as we compile elsewhere."""

    def paste(match: re.Match[str]) -> str:
        header = folder / match[1]
        if header in within:
            return ""
        if not header.is_file():
            return match[0]
        return _with_headers(_ascii_text(header), header.parent, (*within, header)) + "\n"

    return re.sub(r'^[ \t]*#[ \t]*include\s*"([^"]+)"', paste, text, flags=re.M)


def _ascii_text(path: Path) -> str:
    # NMODL is ASCII; anything else can only be in a comment.
    text = path.read_text(encoding="utf-8-sig", errors="replace")
    return text.encode("ascii", "replace").decode()


def compile_mechanisms(sources: dict[str, str] | None = None) -> Path:
    """Compile mod files, unless the cache holds them already.

    Args:
        sources: The text of each mechanism, by its name. By default, ours.

    Returns:
        The path of their shared library.
    """
    sources = sources or mod_sources()
    build = (importlib.metadata.version("neuron"), platform.machine(), sys.prefix)
    digest = hashlib.sha256(repr((sorted(sources.items()), build)).encode()).hexdigest()
    library = cache_dir() / "mechanisms" / f"{digest[:20]}.so"
    library.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(library.with_suffix(".lock")):
        # Loading a damaged library would crash the process.
        checksum = library.with_suffix(".sha256")
        if not library.is_file() or read_checked(checksum) != sha256(library).encode():
            run_nrnivmodl(sources, library)
            write_checked(checksum, sha256(library).encode())
    return library


def load_mechanisms(mod_dir: str = "") -> dict[str, str]:
    """Make our mechanisms and the user's known to NEURON.

    Args:
        mod_dir: A folder of further mod files.

    Returns:
        The text of each mechanism that is not part of NEURON, by its name. That includes those
        that the user compiled with nrnivmodl.
    """
    ours = _read_folder(MOD_DIR)
    in_mod_dir = {}
    if mod_dir:
        in_mod_dir = {n: text for n, text in mod_sources(mod_dir).items() if text != ours.get(n)}
    compiled = user_compiled()
    elsewhere = sorted((_inherited | compiled).items())
    sources = ours | in_mod_dir | {name: text for name, text in elsewhere if name not in in_mod_dir}
    # Most NetPyNE and BMTK folders bring a VecStim of their own, which plays as ours does.
    sources["VecStim"] = ours["VecStim"]
    in_both = in_mod_dir.keys() & compiled.keys() - {"VecStim"}
    for name in in_both:
        loaded = _with_headers(compiled[name], Path(mod_dir))
        if without_comments(in_mod_dir[name]).split() != without_comments(loaded).split():
            raise InputError(
                f"The mechanism {name} in mod_dir={mod_dir} differs from the one that was compiled "
                "with nrnivmodl, and NEURON has loaded that. Run nrnivmodl again, or remove the "
                "folder that it made (such as x86_64)."
            )
    changed = [name for name, text in sources.items() if _loaded.get(name, text) != text]
    if changed:
        raise InputError(
            f"This process has already loaded another version of the mechanism {changed[0]}, and "
            "NEURON cannot unload it. Start Python again to use this one."
        )
    new = [name for name in sources if name not in _loaded and name not in compiled]
    if in_both:  # then nrnivmodl took the folder's files of functions too
        new = [name for name in new if not _NO_MECHANISM.search(without_comments(sources[name]))]
    # Two libraries, so that adding a mod file does not compile all of ours again.
    _load({name: sources[name] for name in new if name in ours})
    _load({name: sources[name] for name in new if name not in ours})
    return sources | _loaded


def _load(sources: dict[str, str]) -> None:
    if not sources:
        return
    taken = sorted(sources.keys() & mechanism_kinds().keys())
    if taken:
        raise InputError(f"NEURON has a built-in mechanism called {taken[0]}. Rename yours.")
    library = compile_mechanisms(sources)
    try:
        is_loaded = hoc().nrn_load_dll(str(library))
    except RuntimeError as error:
        reason = str(error).rpartition("hoc_execerror: ")[2]
        raise InputError(f"NEURON could not load the mod files: {reason}.") from None
    if not is_loaded:
        raise TcsyncError(f"NEURON could not load {library}. Delete it and try again.")
    _loaded.update(sources)


def user_compiled() -> dict[str, str]:
    """The text of each mechanism that NEURON got from the user's own nrnivmodl, by its name.

    NEURON loads those of the working folder as it starts, and others by `load_mechanisms` of
    its own. It keeps their text, so the mod files themselves are not needed.
    """
    others = [describe(name) for name in mechanism_kinds() if name not in _loaded]
    return {mechanism.name: mechanism.source for mechanism in others if mechanism.file}


def inherit_mechanisms(sources: dict[str, str]) -> None:
    """In a worker, have `load_mechanisms` compile those of `sources` that NEURON did not find.

    Args:
        sources: What `user_compiled` gave in the parent process.
    """
    _inherited.update(sources)


@dataclass(frozen=True)
class Mechanism:
    """A loaded mechanism."""

    name: str
    is_point_process: bool
    source: str  # its NMODL text
    parameters: dict[str, float]  # those that each instance can set, with their defaults
    limits: dict[str, tuple[float, float]]
    event_arguments: tuple[str, ...]  # of NET_RECEIVE
    ions: tuple[str, ...]
    file: str = ""  # its mod file, if the user compiled it with nrnivmodl

    @property
    def is_keyed_synapse(self) -> bool:
        """Whether each NetCon carries the key of its own random stream, after its weight."""
        return self.event_arguments[1:4] == STREAM_KEYS

    @property
    def reports_releases(self) -> bool:
        """Whether it names the synapse and sends an event at each release."""
        return self.is_keyed_synapse and "released_synapse" in self.source


def mechanism_kinds() -> dict[str, int]:
    """0 for each density mechanism, then 1 for each point process, as they were loaded."""
    h = hoc()
    name, kinds = h.ref(""), {}
    for kind in (0, 1):
        types = h.MechanismType(kind)
        for index in range(int(types.count())):
            types.select(index)
            types.selected(name)
            kinds[name[0]] = kind
    return kinds


def variables_of(name: str, scope: Literal["GLOBAL", "RANGE"]) -> list[str]:
    """The variables of the mechanism `name` with this `scope`, by their names in hoc; no arrays."""
    h = hoc()
    standard, variable = h.MechanismStandard(name, -1 if scope == "GLOBAL" else 0), h.ref("")
    # Each call puts a name in `variable`, and returns the variable's size.
    return [variable[0] for i in range(int(standard.count())) if standard.name(variable, i) == 1]


def ion_variables(ion: str) -> dict[str, str]:
    """NEURON's name for each key that a section's entry in `ions` can have for this `ion`."""
    return {"e": f"e{ion}", "i": f"{ion}i", "o": f"{ion}o"}


@functools.cache
def describe(name: str) -> Mechanism:
    """What NEURON knows of the loaded mechanism `name`."""
    h, kinds = hoc(), mechanism_kinds()
    if name not in kinds:
        raise unknown("mechanism", name, kinds)
    types = h.MechanismType(kinds[name])
    types.select(name)
    source, file = _loaded.get(name, ""), ""
    if name not in _loaded:
        source = _INCLUDE_MARKS.sub("", types.code()).encode("ascii", "replace").decode()
        built_in = Path(types.file()).parent.name == "nrnoc"  # a folder of NEURON's source
        file = "" if built_in else types.file()
    standard, variable = h.MechanismStandard(name, 1), h.ref("")
    parameters = {}
    for index in range(int(standard.count())):
        standard.name(variable, index)
        parameters[variable[0].removesuffix(f"_{name}")] = standard.get(variable[0])
    code = without_comments(source)
    number = r"\s*([-+.\deE]+)\s*"
    limited = re.findall(rf"^\s*(\w+)[^\n<{{]*<{number},{number}>", code, re.M)
    receive = re.search(r"NET_RECEIVE\s*\((.*?)\)\s*\{", code, re.S)
    arguments = re.findall(r"\w+", re.sub(r"\(.*?\)", "", receive[1])) if receive else []
    limits = {key: (float(low), float(high)) for key, low, high in limited}
    ions = tuple(re.findall(r"\bUSEION\s+(\w+)", code))
    is_point_process = bool(kinds[name])
    return Mechanism(
        name, is_point_process, source, parameters, limits, tuple(arguments), ions, file
    )
