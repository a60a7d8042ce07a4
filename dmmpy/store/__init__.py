"""The one owner of results on disk: which files make up a run, what they were made from, and how they are replaced.

A run is one chain: the files that share a stem like `nile0`. `results.Results` finds a model's runs, and
`publishing` writes them. Nothing else names, renames or deletes a result.
"""
