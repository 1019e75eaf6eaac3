"""From a term, a level or a text that a user names to a contrast matrix."""
