"""Observer gains from linear matrix inequalities: their design, their proofs and their file."""
