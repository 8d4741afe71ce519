"""A solved system's figures, and what is worked out from them: the summary, the independent check and the files.

All of it takes a `Record`. `ieskit.Result` is that with a method for each of these and for the `views`, and is not
imported here. Nothing here solves or draws.
"""
