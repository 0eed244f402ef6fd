"""Run settings: a NetPyNE SimConfig that also carries the settings of `settings.py`."""

from tcsync.cfg.config import current_cfg, new_cfg, number_setting
from tcsync.cfg.presets import PRESETS
from tcsync.cfg.settings import SETTINGS

__all__ = ["PRESETS", "SETTINGS", "current_cfg", "new_cfg", "number_setting"]
