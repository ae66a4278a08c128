"""Any input as rows in time order, with their subjects and covariates, cut into periods.

A fit calls `periods.read_periods`, which returns a `windows.Periods`; its `rows.Rows` describes
each row. Scoring calls `table.as_table` and `held_out.assign_rows`, both with the fit's
`coder.Coder`. `categories.Encoder` is the converter for categorical data.
"""
