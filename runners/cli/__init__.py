"""The parts that the command lines share: the parser, the flags, and how a command ends."""
