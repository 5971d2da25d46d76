"""Two-stage least squares. A block is [exogenous | endogenous | instruments | y]."""
