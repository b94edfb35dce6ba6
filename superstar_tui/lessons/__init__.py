"""Lessons that drive the real app. They are Markdown files: see docs/teaching.md."""
