"""Work on edges alone: forests, contraction, labels."""
