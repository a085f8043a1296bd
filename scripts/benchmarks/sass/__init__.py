"""Runs one block of a kernel's machine code for sm_80, to count its instructions and to model its time."""
