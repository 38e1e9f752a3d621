"""What cleaning did to a lead, with and without a truth, and how far the result can be trusted."""
