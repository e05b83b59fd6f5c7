"""From a table to a fitted model: features, penalties, selection, evidence, paths and stability."""
