"""How any result is told: its sentences, a thinned copy of its data, and the parts of its page.

Nothing here knows an estimator or a network. `words` and `sentences` write text, `sketch` thins
data, and `parts` has the tables and charts from which a `Page` is built. `shell` joins a page, its
scripts and plotly.js in one file that works offline.
"""
