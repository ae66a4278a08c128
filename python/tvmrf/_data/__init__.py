"""Any input as rows in time order, cut into periods.

Others use `table.as_table`, `periods.split_periods`, `windows.Periods`, `held_out.assign_rows` and
`categories.Encoder`.
"""
