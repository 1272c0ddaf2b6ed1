"""What ties can carry: screening, plain transfers, the MILP, and plans."""
