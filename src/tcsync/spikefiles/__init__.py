"""Recordings in, trials out: SONATA, text, Excel, NWB, MATLAB, NumPy, Phy, and through Neo.

Every format fills one idea of a recording, `_contents.Contents`: units, and tables of trials or
events. `_formats` picks the format's reader, and `_recording` selects and cuts for all of them.
"""

from tcsync._neo import from_neo, to_neo
from tcsync.formats.spikes import write_trials
from tcsync.spikefiles._inspect import inspect_recording
from tcsync.spikefiles._read import open_recording, read_trials
from tcsync.spikefiles._recording import Recording
from tcsync.spikefiles._request import options_called
from tcsync.spikefiles._response import Response, shared_trials
from tcsync.spikefiles._response import aligned as aligned

__all__ = [
    "Recording",
    "Response",
    "from_neo",
    "inspect_recording",
    "open_recording",
    "options_called",
    "read_trials",
    "shared_trials",
    "to_neo",
    "write_trials",
]
