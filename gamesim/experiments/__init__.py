"""The verbs that run learners on games."""
