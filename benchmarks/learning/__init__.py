"""How well the learners learn: seeded figures that do not depend on the machine."""
