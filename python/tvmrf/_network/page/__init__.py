"""A network's report, built on the parts in `_report`.

Others use `writer.write_report`. `content` chooses what the page holds, and `answer` words its
opening. `body.html` and the scripts are the page itself.
"""
