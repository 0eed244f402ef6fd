"""The curve beside a result: one measure against one setting, with all others as they are."""

from dataclasses import dataclass

from tcsync.explorer._simulator import Measures, Settings, Snapshot

Curve = dict[float, tuple[int, list[Measures]]]  # by level: its pass, and each wiring's measures

AS_SHOWN: Settings = {"sets": 1}  # the pass whose points are results such as the page shows
CURVE_SETS = 5
_ROUGH_TRIALS = 8
_SYNCHRONIES = (0, 10, 20, 30, 40, 50, 60, 80, 100, 130, 160, 200, 250, 300)
_ORIENTATIONS = (0, -90, 90, -30, 30, -15, 15, -45, 45)  # the outline first


@dataclass(frozen=True)
class Axes:
    setting: str
    measure: str
    title: str
    x_label: str
    y_label: str


TUNING = Axes("orientation", "rate_hz", "Orientation tuning", "Orientation (degrees)", "Spikes/s")
RELIABILITY = Axes(
    "synchrony",
    "reliability",
    "Reliability against synchrony",
    "Synchrony (synapses)",
    "Reliability",
)


def axes_of(snapshot: Snapshot) -> Axes | None:
    return next((a for a in (TUNING, RELIABILITY) if a.setting in snapshot.settings), None)


def levels_of(snapshots: list[Snapshot]) -> list[int]:
    """The values of the setting at which the curves of these results are simulated."""
    if axes_of(snapshots[0]) == TUNING:
        return list(_ORIENTATIONS)
    far = any(s.settings["preset"] == "thesis" or s.settings["synchrony"] > 100 for s in snapshots)
    return [level for level in _SYNCHRONIES if far or level <= 100]


def passes_of(snapshot: Snapshot) -> list[Settings]:
    """A quick pass gives the shape, and each later one replaces it with more trials."""
    passes = [AS_SHOWN]
    is_fast = snapshot.settings["engine"] == "batch"
    if is_fast and axes_of(snapshot) == TUNING and snapshot.settings["trials"] > _ROUGH_TRIALS:
        passes.insert(0, {"sets": 1, "trials": _ROUGH_TRIALS})
    if is_fast and snapshot.cells == 1:
        passes.append({"sets": CURVE_SETS})
    return passes


def curve_key(snapshot: Snapshot) -> str:
    """Equal for results that lie on one curve."""
    axes = axes_of(snapshot)
    others = {k: v for k, v in snapshot.settings.items() if not axes or k != axes.setting}
    return repr((others, [about.get("spikes_sha256") for about in snapshot.inputs]))
