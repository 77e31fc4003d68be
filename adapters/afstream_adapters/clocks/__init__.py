"""From counters, timestamps and arrival times to a rate and gaps, by the same rules live and in a file.

`pace` and `losses` read timestamps, and `counting` reads counters. `stamps` and `counters` apply them to a live
stream, which cannot wait long for evidence, and `recorded` and `rates` to a file.
"""
