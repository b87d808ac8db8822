"""All that cradle and device have in common."""

from hil.sim.rig import Control


class Coil:
    """Each is 1 or 0, but for `load`. The messages are not drawn in the coil current."""

    def __init__(self) -> None:
        #: The cradle drives its coil.
        self.driven = Control()
        #: The device's ferrite is near, which the cradle senses in its coil's inductance.
        self.coupled = Control()
        #: The device's coil has power.
        self.field = Control()
        #: The current that the device takes from its coil, in A.
        self.load = Control()
        #: The device's two messages: that it is still there, and that the cradle shall stop.
        self.keep_alive = Control()
        self.stop = Control()
        self.driven.watch(self._induce)
        self.coupled.watch(self._induce)

    def _induce(self) -> None:
        self.field.set(self.driven.value * self.coupled.value)
