"""Runs recipes of Adobe's Data Science Workspace on plain Spark: see docs/guide/migration.md."""
