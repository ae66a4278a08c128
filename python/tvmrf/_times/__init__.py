"""What a time label means and how labels are ordered, for the library and the command alike.

Others use `dates`, which reads dates as they are typed.
"""
