"""Running NetPyNE on our dicts, for the parts that only it can expand.

NetPyNE keeps its state in the module `sim`. A session puts its own there and the earlier state
back afterwards. It gives NEURON no cell ids, so a network that is already built is left alone.
"""

import contextlib
import functools
import io
from collections.abc import Iterator
from typing import Any

from tcsync._simulator import hoc, netpyne_sim, netpyne_specs
from tcsync.cfg.config import SimConfig
from tcsync.circuit._layout import check_size, needs_placing, placing_entry
from tcsync.circuit.editing import plain
from tcsync.errors import InputError
from tcsync.inputs.streams import stream_key

_ABSENT = object()


class _NoRanks:
    """Stands in for NEURON's ParallelContext, and ignores every call."""

    def __getattr__(self, name: str) -> Any:
        return lambda *arguments: None


class Session:
    """A context manager. NetPyNE is imported only if it is needed, and so is each population."""

    def __init__(self, params: dict[str, Any], cfg: SimConfig) -> None:
        self.params, self.cfg = params, cfg
        #: NetPyNE's cells, for each population that has been made so far.
        self.made: dict[str, list[Any]] = {}
        self._undo = contextlib.ExitStack()

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, *error: object) -> None:
        for cells in self.made.values():
            for cell in cells:
                vars(cell).clear()  # frees its sections now, or NEURON would simulate them
        self._undo.close()

    @property
    def is_used(self) -> bool:
        return "sim" in vars(self)

    @functools.cached_property
    def sim(self) -> Any:
        """NetPyNE's `sim`, with our cells, synapses and attributes but no connection rule yet."""
        sim = netpyne_sim()
        options = {"duration": float(self.cfg.duration), "dt": self.cfg.dt, "timing": False}
        options |= {"progressBar": 0, "addSynMechs": False, "createNEURONObj": False}
        options |= self.params.get("simConfig", {})
        state = {"cfg": netpyne_specs().SimConfig(options), "pc": _NoRanks(), "net": None}
        state |= {"rank": 0, "nhosts": 1, "nextHost": 0}
        for name, value in state.items():
            self._undo.enter_context(replaced(sim, name, value))
        self._undo.callback(_random_index, _random_index())
        _random_index(self._index_of_set(0))
        sim.net = sim.Network()
        with self.expanding("the string functions in cellParams and synMechParams"):
            sim.setNetParams(self._without_rules())
        return sim

    def _without_rules(self) -> dict[str, Any]:
        later = ("popParams", "connParams", "subConnParams", "stimSourceParams", "stimTargetParams")
        params = plain({name: part for name, part in self.params.items() if name not in later})
        for rule in params["cellParams"].values():
            for sec in rule.get("secs", {}).values():
                sec.pop("ions", None)  # NetPyNE would set NEURON's global concentrations from them
                sec["topol"] = sec.get("topol") or {}
        return params

    def _index_of_set(self, set_index: int) -> int:
        """Set 0 of seed 1 keeps NEURON's default, and so gets the very draws of stock NetPyNE."""
        return 0 if (self.cfg.seed, set_index) == (1, 0) else stream_key(self.cfg.seed, set_index)

    @contextlib.contextmanager
    def expanding(self, where: str, set_index: int = 0) -> Iterator[io.StringIO]:
        """Draw for this set, catch what NetPyNE prints, and blame its errors on `where`."""
        printed, before = io.StringIO(), _random_index()
        _random_index(self._index_of_set(set_index))
        try:
            with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
                yield printed
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            said = [line for line in printed.getvalue().splitlines() if line.startswith("Error")]
            reason = said[-1] if said else f"{type(error).__name__}: {str(error).strip()}"
            if "'NoneType' object is not callable" in reason:
                reason = "One of its string functions has no variable that NetPyNE knows there."
            raise InputError(f"NetPyNE cannot expand {where}. {reason}") from None
        finally:
            _random_index(before)

    def members(self, population: str) -> list[Any]:
        """NetPyNE's cells of a population. Those without sections have only their tags."""
        if population not in self.made:
            self.made[population] = self._create(population)
        return self.made[population]

    def first_gid(self, population: str) -> int:
        """The id that stock NetPyNE gives its first cell. NetPyNE's draws depend on the ids."""
        gid = 0
        for name, entry in self.params["popParams"].items():
            if name == population:
                break
            if "numCells" in entry and "cellsList" not in entry:
                gid += int(entry["numCells"])
            else:
                gid += len(self.members(name))
        return gid

    def size(self, population: str) -> int:
        entry = self.params["popParams"][population]
        if needs_placing(entry, self.params):
            return len(self.members(population))
        return int(entry["numCells"])

    def _create(self, population: str) -> list[Any]:
        where, entry = f"popParams.{population}", self.params["popParams"][population]
        sim, first_gid = self.sim, self.first_gid(population)
        net = sim.net
        with self.expanding(where):
            if check_size(entry, self.params, where) == 0:
                return []
            net.params.popParams[population] = placing_entry(entry, self.params)
            pop = sim.Pop(population, net.params.popParams[population])
            net.pops, net.lastGid = {population: pop}, first_gid
            with replaced(sim.cfg, "createNEURONObj", pop.cellModelClass is not sim.PointCell):
                before = len(net.cells)
                cells = net.createCells()[before:]
        net.cells.sort(key=lambda cell: cell.gid)
        net.gid2lid = {cell.gid: place for place, cell in enumerate(net.cells)}
        return cells

    def point_cell(self, gid: int, tags: dict[str, Any], values: dict[str, Any]) -> Any:
        """An artificial cell with these parameters, as NetPyNE makes it in NEURON."""
        sim, population = self.sim, tags["pop"]
        tags = {name: value for name, value in tags.items() if name != "cellType"}
        with self.expanding(f"popParams.{population}") as printed:
            sim.net.params._cellParamStringFuncs.pop(f"__pop__{population}", None)
            sim.net.params.cellParams.updateStringFuncsWithPopParams(population, values)
            with replaced(sim.cfg, "verbose", True):  # or it would hide its errors
                cell = sim.PointCell(gid, tags | {"params": values}, False, False)
                cell.createNEURONObj()
            for line in printed.getvalue().splitlines():
                failed = [name for name in values if f"setting '{name}'" in line]
                if failed and isinstance(values[failed[0]], str):
                    raise ValueError(f"{failed[0]} cannot be computed from {values[failed[0]]!r}")
                if line.startswith("Error"):
                    raise ValueError(line)
        return cell


@contextlib.contextmanager
def replaced(holder: Any, name: str, value: Any) -> Iterator[None]:
    """Set an attribute of an object, or an item of a plain dict, for a while."""
    items = holder if type(holder) is dict else vars(holder)
    before, items[name] = items.get(name, _ABSENT), value
    try:
        yield
    finally:
        if before is _ABSENT:
            items.pop(name, None)
        else:
            items[name] = before


def _random_index(*index: int) -> int:
    """Read or set the number that shifts all of NEURON's Random123 streams at once."""
    return int(hoc().Random().Random123_globalindex(*index))
