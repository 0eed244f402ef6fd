"""`tcsync calibrate`."""

import dataclasses
import json

from tcsync._files import jsonable
from tcsync.cli._model import Assignments, model_from, parse_assignments
from tcsync.cli._options import AsJson


def calibrate(assignments: Assignments = None, as_json: AsJson = False) -> None:
    """Find the Gmax and calcium density that give the papers' background activity."""
    from tcsync.experiments import calibration

    values = parse_assignments(assignments)
    model = model_from(values)
    trials = model.settings["trials"] if "trials" in values else calibration.TRIALS
    found = calibration.calibrate(model, trials, progress=True)
    parameters = "printed" if model.settings["parameters"] == "printed" else "calibrated"
    settings = {"parameters": parameters, **found.settings}
    if as_json:
        print(json.dumps(jsonable(dataclasses.asdict(found) | {"parameters": parameters})))
        return
    check, (low, high) = found.check, calibration.TARGET_RESISTANCE_MOHM
    print(model.with_settings(settings).summary())
    print("Add these settings to a command, or to cfg.py:")
    print("  " + " ".join(f"{name}={value}" for name, value in settings.items()))
    if not found.calcium_was_fitted:
        print("No calcium density meets the target for the SD, so the model's own was kept.")
    print("With them, on another seed:")
    print(f"  rate              {check.rate:5.2f} spikes/s  (target {calibration.TARGET_RATE:g})")
    print(f"  SD of potential   {check.sd_mv:5.2f} mV        (target {calibration.TARGET_SD_MV:g})")
    print(
        f"  input resistance  {check.resistance_mohm:5.1f} MOhm      (target {low:g} to {high:g})"
    )
