"""The result of every estimator, with its tables, its summary and its file.

`temporal.TemporalNetwork` is the public face of a `record.Record`, which holds everything by
position. Others may use:

- `assemble.assemble`, which makes a network from the dataclasses in `findings`;
- `temporal.TemporalNetwork`, `temporal.load`, `temporal.with_notes`, and `temporal.record_of`,
  which gives a network's record. Of a record, `variable_position` finds a variable by name or
  position, and `series` and `series_in_units` turn a pair's runs into a series;
- the functions in `events`, for a record's events, its shifts and their variables;
- `headline` and `remarks` in `summary`, for words, and the geometry in `drawing`;
- `bundle`, with which other results save themselves;
- `matrices.symmetric_sparse`, and the arithmetic in `runs`.
"""

from tvmrf._pickles import moved_from

__getattr__ = moved_from(__name__)
