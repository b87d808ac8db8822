"""The DAQ's role, its wiring, and the captures that it makes."""
