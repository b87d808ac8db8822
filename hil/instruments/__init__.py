"""Roles, which tests ask for, and the drivers and links that fill them.

What a driver of your own needs, beside its role from `hil`, is exported here.
"""

from functools import partial
from typing import TYPE_CHECKING

from hil.aliases import MODULE_NAMES, old_module_name
from hil.instruments.instrument import Identity, InstrumentContext, Options
from hil.instruments.roles.rated import Range
from hil.instruments.transport.lines import Lines
from hil.instruments.transport.links import SerialLink, VisaLink

__all__ = ["Identity", "InstrumentContext", "Lines", "Options", "Range", "SerialLink", "VisaLink"]


if not TYPE_CHECKING:
    __all__ += MODULE_NAMES[__name__]
    __getattr__ = partial(old_module_name, __name__)
