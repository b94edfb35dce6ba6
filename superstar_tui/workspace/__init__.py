"""The runs that the app has open, the jobs that change them, and the thread that runs the jobs.

A job takes the workspace and returns a notice for the user. This package does not import Textual.
"""
