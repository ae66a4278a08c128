"""What a time label means and how labels are ordered, for the library and the command alike.

Others use:

- `dates`, for cells of a file. `is_date` tests one text and `parse_dates` reads a column of them.
  `CLOCK` matches a time of day, also 18.00.00; try `is_date` first, for 13.03.04 is both.
  `dates_from_numbers` reads 20211231, 202401 and Unix times under any name if they run like times,
  and a spreadsheet's day numbers under a name like "date". These refuse what is ambiguous.
- `meaning`, for labels of any type. `as_dates` gives them as dates or None, `as_clock` as times
  that can be subtracted, and `names_time` judges the name of an index.
- `order.rank_labels`, the one rule of order: a declared order (an ordered category), else dates or
  numbers (also the number in "T10" or "30min"), else first appearance. It returns each label's
  rank, and a sentence to warn with if that is a guess. `order.rank_index` first asks whether an
  index holds times at all.
- `gaps.follows_on`, which tells a gap from a weekend, and a night from a long wait.
- `frames.as_pandas`, which converts other libraries' frames and keeps zones and declared orders.
"""
