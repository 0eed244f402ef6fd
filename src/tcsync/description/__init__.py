"""A model as the tables of a methods section, with the unit and the origin of every value."""

from tcsync.circuit.statement import Statement
from tcsync.description._description import FORMATS, Description

__all__ = ["FORMATS", "Description", "Statement"]
