"""States that recur: a search whose sets of rows are all rows with one label.

`layout` and `columns` make a `sample`. `search` alternates `proposals`, `fitting` and `model`.
`outcome` turns its best fit into `findings`, which become `text`, a `page`, a `picture` and a file.
"""
