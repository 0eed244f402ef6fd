"""The versions that a stored result names, and the earlier ones whose trials are still ours."""

import importlib.metadata
import platform

_PACKAGES = ("tcsync", "neuron", "netpyne", "numba", "numpy", "h5py")

# The simulation code with this checksum gives the same spikes as the code that first stored
# trials, so it files its own under the same name. Whoever changes that code and keeps the spikes
# updates this checksum; tests/sweeps/test_stored_folder.py prints it.
SAME_SPIKES_CODE = "204bd0a0d00acaf561ea5531702a6fcd1191849a4cabdb9cc8f32906a086747f"
# That first name depended on the versions of Python and NEURON.
_FIRST_CODE_NAMES = {
    ("3.11", "9.0.2"): "a0586d115506be3d6b6abd784a3d10ad7e3cce4325222a166dd864b1b07b4cde",
    ("3.12", "9.0.2"): "30180cd27b8ab2f7168820aff11dc07a88aa347fc0880dfb15932569197cb2d2",
    ("3.13", "9.0.2"): "fd3d8b5f2d7555f2b644ccf003140709668559582ead0b22e367382820d1342f",
}


def package_versions() -> dict[str, str]:
    versions = {name: importlib.metadata.version(name) for name in _PACKAGES}
    return versions | {"python": platform.python_version()}


def code_name(checksum: str, versions: dict[str, str]) -> str:
    """What stands in a fingerprint for the simulation code with this checksum."""
    python, neuron = versions["python"].rpartition(".")[0], versions["neuron"]
    if checksum == SAME_SPIKES_CODE and (python, neuron) in _FIRST_CODE_NAMES:
        return _FIRST_CODE_NAMES[python, neuron]
    return f"{checksum} on NEURON {neuron}"
