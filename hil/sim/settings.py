"""The types of a simulated device's settings.

To narrow the range of one, write `Annotated[Level, Field(lt=6)]`.
"""

from typing import Annotated

from pydantic import Field

from hil.files import Amps, Seconds, Volts

#: A time of at least 1 ms. A timer that restarts after 0 s would stop the simulated clock.
Duration = Annotated[Seconds, Field(ge=0.001)]
#: A voltage above 0 V and below 30 V.
Level = Annotated[Volts, Field(gt=0, lt=30)]
#: A current above 0 A and below 10 A.
Current = Annotated[Amps, Field(gt=0, lt=10)]
