"""The fitted model as plain data, and the questions that it answers."""
