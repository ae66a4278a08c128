"""What every stage needs and none owns: threads and Dask, memory, messages, checks and files.

Others use `backend.open_runner`, `tasks`, `progress`, `limits`,
`memory`, `messages`, `options` and `atomic`.
"""
