"""Predicts what a customer spends. It is shaped as a recipe of Data Science Workspace: see docs/guide/migration.md."""
