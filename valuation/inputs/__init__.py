"""Reading users' files. Everything is validated here, once."""
