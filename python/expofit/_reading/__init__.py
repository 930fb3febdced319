"""Reading lifetime data from files as people save them, in three stages.

1. ``formats``: bytes to a ``Grid`` of typed cells.
2. ``layout``: the grid to a ``Table``, with its header, its data rows and the columns in use.
3. ``sample``: the table to a ``FileSample``.

No stage drops a row or settles a doubt in silence: it says so in the table's notes, or refuses.
"""
