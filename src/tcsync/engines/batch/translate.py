"""NMODL statements to Python, for single numbers or for lanes.

A variable x of the mod file becomes `m_x`. Calls are pasted in place. On lanes both sides of an
`if` are computed, and each assignment keeps the old value where its condition fails. A `WHILE`
runs until its condition has failed in every lane.
"""

import itertools

from tcsync.engines.batch.modfile import ModFile, Node, children

_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_MATH = ("exp", "log", "sqrt", "fabs", "sin", "cos", "floor")
GENERATOR_PARTS = ("stream", "trial", "member", "draw")


class Code:
    """The lines of one block of a mechanism, and what they need and change."""

    def __init__(self, mod: ModFile, lanes: bool, mask: str = "") -> None:
        """`mask` names the lanes in which the block runs, if that is not all."""
        self.mod, self.lanes = mod, lanes
        self.lines: list[str] = []
        self.needs: set[str] = set()  # variables read before they are surely set
        self.changes: set[str] = set()
        self._surely_set: set[str] = set()
        self._scope: dict[str, str] = {}  # local names and their Python names
        self._calling: list[str] = []
        self._mask = mask
        self._depth = 0
        self._counter = itertools.count()

    def initial(self) -> "Code":
        """NEURON zeroes the states, then runs INITIAL."""
        for state in self.mod.states:
            if state not in self.mod.ion_of:
                self._assign(state, "0.0")
        return self.run(self.mod.blocks.get("InitialBlock", ("", ("StatementBlock",)))[-1])

    def current(self) -> "Code":
        """BREAKPOINT without its SOLVE; sets `outward` to the sum of the currents."""
        if self.mod.outward:
            self.run(self._breakpoint(solves=False))
            terms = [f"{sign} * {self._read(name)}" for name, sign in self.mod.outward.items()]
            self._emit(f"outward = {' + '.join(terms)}")
        return self

    def advance(self) -> "Code":
        """One time step of the states."""
        for _, name, *method in self._breakpoint(solves=True)[1:]:
            routine = self.mod.routines.get(name, ("",))
            if (routine[0], *method) not in (("DerivativeBlock", "cnexp"), ("ProcedureBlock",)):
                raise self.mod.refuse("is solved neither by cnexp nor by a procedure")
            self._call(name, [])
        return self if self.mod.outward else self.run(self._breakpoint(solves=False))

    def _breakpoint(self, solves: bool) -> Node:
        body = self.mod.blocks.get("BreakpointBlock", ("", ("StatementBlock",)))[-1]
        return (body[0], *(part for part in body[1:] if (part[0] == "SolveBlock") == solves))

    def run(self, node: Node) -> "Code":
        kind, *parts = node
        if kind == "StatementBlock":
            outer = dict(self._scope)
            for part in parts:
                self.run(part)
            self._scope = outer
        elif kind == "LocalListStatement":
            for _, name in parts:
                if not isinstance(name, str):
                    raise self.mod.refuse("has an array variable")
                self._scope[name] = self._temporary("0.0", name)
        elif kind == "BinaryExpression" and parts[1] == "=" and isinstance(parts[0], str):
            self._assign(parts[0], self._value(parts[2]))
        elif kind == "DiffEqExpression":
            self._integrate(parts[0][1][1], parts[0][3])
        elif kind == "FunctionCall":
            if parts[0] != "at_time":  # it matters only to a variable time step
                self._call(parts[0], parts[1:])
        elif kind == "IfStatement":
            self._branch(parts[0], parts[1], parts[2:])
        elif kind == "WhileStatement":
            self._loop(parts[0], parts[1])
        elif kind not in ("UnitState", "LineComment", "BlockComment"):
            raise self.mod.refuse(f"uses {kind}, which is not translated")
        return self

    def _loop(self, test: Node, body: Node) -> None:
        surely_set, outer = set(self._surely_set), self._mask
        going = f"going_{next(self._counter)}"
        if self.lanes:
            self._emit(f"{going} = {outer or 'double(0.0) == 0.0'}")
            self._mask = going
        self._emit("while True:")
        self._depth += 1
        condition = self._condition(test)
        if self.lanes:
            self._emit(f"{going} = {going} & {condition}")
            condition = f"any_lane({going})"
        self._emit(f"if not {condition}: break")
        self.run(body)
        self._depth -= 1
        self._surely_set, self._mask = surely_set, outer

    def _branch(self, test: Node, body: Node, others: list[Node]) -> None:
        condition, outer = f"when_{next(self._counter)}", self._mask
        self._emit(f"{condition} = {self._condition(test)}")
        before, after = set(self._surely_set), []
        for taken in (True, False):
            self._surely_set = set(before)
            if self.lanes:
                own = condition if taken else f"negate({condition})"
                self._mask = f"({outer} & {own})" if outer else own
            else:
                self._emit(f"if {condition}:" if taken else "else:")
                self._depth += 1
                self._emit("pass")
            if taken:
                self.run(body)
            elif others and others[0][0] == "ElseIfStatement":
                self._branch(others[0][1], others[0][2], others[1:])
            elif others:
                self.run(others[0][1])
            self._depth -= not self.lanes
            after.append(self._surely_set)
        self._mask, self._surely_set = outer, after[0] & after[1]

    def _integrate(self, state: str, rate: Node) -> None:
        """NEURON's cnexp: exact if everything but the state stays as it is during the step."""
        slope, dt = self._slope(rate, state), self._read("dt")
        step = dt
        if slope is not None:
            b = self._temporary(self._value(slope))
            step = f"(exp({b} * {dt}) - 1.0) / {b}"
        self._assign(state, f"{self._read(state)} + {self._value(rate)} * ({step})")

    def _slope(self, node: Node, state: str) -> Node | None:
        """The derivative of an expression that is linear in the state; None if it is zero."""
        if isinstance(node, str):
            return "1" if node == state else None
        if node[0] == "UnaryExpression" and node[1] == "-":
            return self._slope(("BinaryExpression", "0", "-", node[2]), state)
        slopes = [self._slope(part, state) for part in node[1:]]
        if not any(slopes):
            return None
        if node[0] == "BinaryExpression":
            kind, left, sign, right = node
            if sign in "+-":
                return (kind, slopes[0] or "0", sign, slopes[2] or "0")
            if sign in "*/" and not slopes[2]:
                return (kind, slopes[0], sign, right)
            if sign == "*" and not slopes[0]:
                return (kind, left, sign, slopes[2])
        raise self.mod.refuse(f"has an equation that is not linear in {state}")

    def _condition(self, node: Node) -> str:
        if node[0] == "UnaryExpression" and node[1] == "!":
            inner = self._condition(node[2])
            return f"negate({inner})" if self.lanes else f"(not {inner})"
        if node[0] == "BinaryExpression" and node[2] in ("&&", "||"):
            left, lines = self._condition(node[1]), len(self.lines)
            right = self._condition(node[3])
            if len(self.lines) > lines:  # pasted in place, it would run even when NEURON skips it
                raise self.mod.refuse(f"calls a function after {node[2]}")
            return f"({left} {node[2][0]} {right})"
        if node[0] == "BinaryExpression" and node[2] in _COMPARISONS:
            return f"({self._spread(self._value(node[1]))} {node[2]} {self._value(node[3])})"
        return f"({self._spread(self._value(node))} != 0.0)"

    def _value(self, node: Node) -> str:
        if isinstance(node, str):
            return self._read(node) if node[0].isalpha() else repr(float(node))
        kind, *parts = node
        if kind == "FunctionCall":
            return self._call(parts[0], parts[1:])
        if kind == "UnaryExpression" and parts[0] == "-":
            return f"(-1.0 * {self._value(parts[1])})"
        if kind == "BinaryExpression" and parts[1] == "^":
            return self._call("pow", [parts[0], parts[2]])
        if kind == "BinaryExpression" and parts[1] in "+-*/":
            return f"({self._value(parts[0])} {parts[1]} {self._value(parts[2])})"
        if kind in ("UnaryExpression", "BinaryExpression"):
            test = self._condition(node)
            return f"where({test}, double(1.0), double(0.0))" if self.lanes else f"(1.0 * {test})"
        raise self.mod.refuse(f"uses {kind}, which is not translated")

    def _call(self, name: str, arguments: list[Node]) -> str:
        if name.startswith("random_"):
            return self._random(name, arguments[0], arguments[1:])
        values = [self._spread(self._value(argument)) for argument in arguments]
        if name in _MATH:
            return f"{name}({values[0]})"
        if name == "pow" and arguments[1] in ("2", "3", "4"):
            return f"({' * '.join([self._temporary(values[0])] * int(arguments[1]))})"
        if name == "pow":
            return f"power({values[0]}, {values[1]})"
        if name == "net_event" and self._mask:  # NET_RECEIVE always runs under a mask
            self._emit(f"released = where({self._mask}, double(1.0), released)")
            return ""
        if name not in self.mod.routines or name in self._calling:
            raise self.mod.refuse(f"calls {name}, which is not translated")
        routine, outer = self.mod.routines[name], self._scope
        names = [argument[1] for argument in children(routine, "Argument")]
        self._scope = {n: self._temporary(value, n) for n, value in zip(names, values, strict=True)}
        result = self._scope[name] = self._temporary("0.0", name)
        self._calling.append(name)
        self.run(routine[-1])
        self._calling.pop()
        self._scope = outer
        return result

    def _random(self, name: str, generator: str, arguments: list[Node]) -> str:
        parts = [f"{generator}__{part}" for part in GENERATOR_PARTS]
        if name == "random_uniform" and not arguments:
            ids = [self._read(part) for part in parts]
            drawn = self._temporary(f"uniform({', '.join(ids)})")
            self._assign(parts[3], f"{ids[3]} + 1.0")
            return drawn
        if name not in ("random_setids", "random_setseq"):
            raise self.mod.refuse(f"calls {name}; only random_uniform(rng) is translated")
        targets = parts[:3] if name == "random_setids" else parts[3:]
        for part, argument in zip(targets, arguments, strict=True):
            self._assign(part, self._value(argument))
        return ""

    def _read(self, name: str) -> str:
        if name in self._scope:
            return self._scope[name]
        if name in self.mod.constants:
            return repr(self.mod.constants[name])
        if name not in self._surely_set:
            self.needs.add(name)
        return f"m_{name}"

    def _assign(self, name: str, value: str) -> None:
        target, value = self._scope.get(name, f"m_{name}"), self._spread(value)
        self._emit(
            f"{target} = where({self._mask}, {value}, {target})"
            if self._mask
            else f"{target} = {value}"
        )
        if name not in self._scope:
            self.changes.add(name)
            self._surely_set.add(name)

    def _temporary(self, value: str, name: str = "value") -> str:
        temporary = f"t{next(self._counter)}_{name}"
        self._emit(f"{temporary} = {self._spread(value)}")
        return temporary

    def _spread(self, value: str) -> str:
        """On lanes, a constant expression has to be copied to each lane."""
        constant = not any(c.isalpha() and c != "e" for c in value)
        return f"double({value})" if self.lanes and constant else value

    def _emit(self, line: str) -> None:
        self.lines.append("    " * self._depth + line)
