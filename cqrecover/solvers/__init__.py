"""Split problems, the methods that solve them, and the one driver that runs them all."""
