"""Smiles of a few standard funds, which serve a large book whatever its fees, premium dates and mixes.

A put's implied deviation over its first-order one depends on the deposits only through what share of the fund is still
to be paid in, month by month. A standard fund is today's fund plus level monthly deposits, which run to the put's date
or stop a quarter short of it. Each put reads between those at the same sum and sum of squares of that share, and a
second reading, by its squares and cubes, gives the error, which large deposits raise. Uneven deposits are not read at
all. A mix that many policies hold has its own smiles, and the others read between those of a lattice.
"""
