"""Charts and network scenes as plain data, and their matplotlib renderers.

matplotlib is imported only when something is rendered.
"""
