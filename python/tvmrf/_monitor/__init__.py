"""The monitor: the last few rows, at several lengths, against a reference.

`reference` picks the steady rows and `model` learns from them: a `whitening`, the `baseline` of
its terms, and the `limits`. `stream` runs the model over new rows, and asks `findings` what a
signal means. `monitor` is the public class, which reads its input through `rows`.
"""
