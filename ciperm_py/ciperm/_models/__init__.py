"""A file or a folder for each model, and the ways to arrange data that they combine with."""
