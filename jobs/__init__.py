"""One MRJob a file. Every MPC round is a step of one of them."""
