"""From bytes to columns of numbers, a batch at a time. Files and topics share this code.

A decoder makes a `Batch`, and `Fields` reads its columns through a preset. Then `pairs.extract`
gives a plain pair its points, and `samples.sample` gives a rollup its inputs.
"""
