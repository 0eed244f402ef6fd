"""The functions that a mod file may call, on float64 lanes."""

import math
from typing import Any

from llvmlite import ir
from numba.core import cgutils
from numba.extending import register_jitable

from tcsync.engines.batch.lanes import (
    DOUBLE,
    WIDTH,
    any_lane,
    double,
    get,
    intrinsic,
    negate,
    put,
    reinterpret,
    where,
)
from tcsync.inputs.streams import philox, unit_interval

inlined = register_jitable(forceinline=True)

_FRACTION_BITS, _EXPONENT_BIAS = 52, 1023
_WHOLE = 2.0**_FRACTION_BITS  # adding it leaves a whole number in the last bits of a float64
_ROUNDER = 1.5 * _WHOLE + _EXPONENT_BIAS  # and adding this, n as the exponent field of 2**n
_LN2 = math.log(2)
_LN2_HEAD, _LN2_TAIL = 0.693145751953125, 1.4286068203094173e-06  # n times the head is exact
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(13, -1, -1))
_SHORT_EXP_SERIES = _EXP_SERIES[-9:]
_ATANH_SERIES = tuple(1 / n for n in range(21, 0, -2))


def _llvm(name: str) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [values[0].type])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, values)

    def function(typing: Any, value: Any) -> Any:
        return DOUBLE(DOUBLE), emit

    return intrinsic(function)


fabs, sqrt, floor = map(_llvm, ("fabs", "sqrt", "floor"))
log, sin, cos = map(_llvm, ("log", "sin", "cos"))  # these call the C library for each lane


@inlined
def _as_word(x: Any) -> Any:
    """A number from 0 to 2**52, as the last bits of a uint64."""
    return reinterpret(floor(x) + _WHOLE)


@inlined
def _as_number(word: Any) -> Any:
    return reinterpret(word | reinterpret(double(_WHOLE))) - _WHOLE


@inlined
def _polynomial(coefficients: Any, x: Any) -> Any:
    """The highest power comes first."""
    total = double(coefficients[0])
    for coefficient in coefficients[1:]:
        total = total * x + coefficient
    return total


@inlined
def _halvings(x: Any) -> tuple[Any, Any, Any]:
    """x within +-700, the whole n nearest to x / ln 2, and 2**n."""
    x = where(x > -700.0, x, double(-700.0))
    x = where(x < 700.0, x, double(700.0))
    shifted = x * (1 / _LN2) + _ROUNDER
    return x, shifted - _ROUNDER, reinterpret(reinterpret(shifted) << _FRACTION_BITS)


@inlined
def exp(x: Any) -> Any:
    """To 3e-10, and far better near 0, where rate functions subtract 1 from it."""
    x, n, two_to_the_n = _halvings(x)
    return _polynomial(_SHORT_EXP_SERIES, x - n * _LN2) * two_to_the_n


@inlined
def precise_exp(x: Any) -> Any:
    """To the last bit or two. Synapses need that to release exactly as in NEURON."""
    x, n, two_to_the_n = _halvings(x)
    return _polynomial(_EXP_SERIES, x - n * _LN2_HEAD - n * _LN2_TAIL) * two_to_the_n


@inlined
def quick_log(x: Any) -> Any:
    """To the last bit or two, from log m = 2 atanh((m - 1) / (m + 1)) with m near 1."""
    if any_lane(negate((x > 1e-300) & (x < 1e300))):
        return log(x)
    field = reinterpret(x * math.sqrt(2)) >> _FRACTION_BITS
    m = x * reinterpret((2 * _EXPONENT_BIAS - field) << _FRACTION_BITS)
    s = (m - 1.0) / (m + 1.0)
    return (_as_number(field) - _EXPONENT_BIAS) * _LN2 + 2.0 * s * _polynomial(_ATANH_SERIES, s * s)


@register_jitable
def power(base: Any, exponent: Any) -> Any:
    for lane in range(WIDTH):
        base = put(base, get(base, lane) ** get(exponent, lane), lane)
    return base


@inlined
def uniform(stream: Any, trial: Any, member: Any, draw: Any) -> Any:
    """As `streams.uniform`."""
    at = _as_word(draw)
    a, b, c, d = philox(at >> 2, _as_word(member), _as_word(stream), _as_word(trial))
    even = (at & 1) == 0
    word = where((at & 2) == 0, where(even, a, b), where(even, c, d))
    return unit_interval(_as_number(word))
