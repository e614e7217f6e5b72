"""Byte compressors.

A file decodes only if every probability is reproduced exactly, on any machine and in any release.
So kernels here use only the arithmetic that IEEE 754 defines to the bit: no library functions, no
fast-math. Any change to their results needs a new format version.
"""
