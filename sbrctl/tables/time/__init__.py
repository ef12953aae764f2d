"""Reading a table's times, however they are spelled."""
