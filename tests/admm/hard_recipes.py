"""Problems on which the solver once disagreed with the oracle, named by what makes them hard."""

HARD = {}
