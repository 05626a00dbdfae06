"""Speed and memory beside the peers, and the paper's experiments. The results are in docs/."""
