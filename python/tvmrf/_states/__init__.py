"""States that recur: a search whose sets of rows are all rows with one label.

`reading` makes a `sample`, `search` alternates `proposals`, `fitting` and `model`, and `estimator`
puts the result into `tables`, a `summary`, a `page` and a file.
"""
