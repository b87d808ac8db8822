"""The coils, which carry the power and the messages between cradle and device."""

from enum import IntEnum

from hil.sim.rig import Control


class Reason(IntEnum):
    """Why the device tells the cradle to stop."""

    FULL = 1
    HOT = 2
    COLD = 3


class Coil:
    """The signals that cradle and device share. Each is 1 or 0, except `load` and `stop`.

    The messages do not show in the coil current.
    """

    def __init__(self) -> None:
        #: The cradle drives its coil.
        self.driven = Control()
        #: The cradle sends a ping, which is too short to start the device.
        self.pinging = Control()
        #: The device's ferrite is near, which the cradle senses in its coil's inductance.
        self.coupled = Control()
        #: The device's coil has power.
        self.field = Control()
        #: The current that the device takes from its coil, in A.
        self.load = Control()
        #: The device's two messages: that it is still there, and the Reason for the cradle to stop.
        self.keep_alive = Control()
        self.stop = Control()
        self.driven.watch(self._induce)
        self.coupled.watch(self._induce)

    def _induce(self) -> None:
        self.field.set(self.driven.value * self.coupled.value)
