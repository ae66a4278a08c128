"""The report: one HTML file on which to explore a network, offline.

Others use `write_report`. `content` chooses what the page holds and `answer` words its opening.
`page.html`, `style.css` and the scripts are the page itself, which draws with plotly.js.
"""
