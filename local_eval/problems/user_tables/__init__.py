"""A user's table as a data set for bayesmark's models.

``files`` finds and names the tables. ``formats``, ``csv_text`` and ``csv_bulk`` read a file's rows,
and ``layout`` finds the ``Sheet`` of named columns among them. ``target`` and ``features`` decide
what each column is, with ``numbers``, ``dates``, ``categories`` and ``keys``. ``prepare`` scales
the result, which travels to the workers' ``problem`` as arrays.
"""
