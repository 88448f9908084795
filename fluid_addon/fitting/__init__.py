"""Size a domain to suit the objects that take part in it."""
