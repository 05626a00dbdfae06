"""Deciding how a file is to be read, from its head: encoding, dialect and header."""
