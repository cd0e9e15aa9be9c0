"""The typed model that the engine runs, the table of functions, and the reader of modules."""
