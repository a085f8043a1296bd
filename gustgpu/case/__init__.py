"""A case: its schema, its tables, and errors that name the place."""
