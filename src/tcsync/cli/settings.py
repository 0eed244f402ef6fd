"""`tcsync settings`."""

from tcsync.cli._model import Assignments, model_from, parse_assignments


def settings(assignments: Assignments = None) -> None:
    """List every setting, with the value that `tcsync run` would use in this folder."""
    from tcsync.cfg.settings import SETTINGS

    model = model_from(parse_assignments(assignments))
    in_force = {
        name: value
        for name, value in model.settings.items()
        if name not in ("preset", "parameters") or model.follows(name)
    }
    print(model.summary())
    for name, value in in_force.items():
        print(f"{name} = {value}")
        if name in SETTINGS:
            print(f"    {SETTINGS[name].meaning}: {SETTINGS[name].allowed}")
    if unused := [name for name in SETTINGS if name not in in_force]:
        print("\nThis model does not use:")
        for name in unused:
            print(f"{name}\n    {SETTINGS[name].meaning}: {SETTINGS[name].allowed}")
