"""Drivers that are made from a class of PyMeasure or QCoDeS. hil imports neither by itself."""
