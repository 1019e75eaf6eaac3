"""From a model's tests to what a user sees.

A model hands over an `outcome`, and may answer more `questions`. `intervals` and `family` gather
its single and its simultaneous intervals, for the public `objects`, their `sentences` and `output`.
"""
