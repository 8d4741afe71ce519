"""Small services for both halves: files, timestamps, memory and the version.

Nothing here knows of a model, a solver or a field of application.
"""
