"""What is ours and not the paper's: `solver`, the reader of `prices`, and the portfolio `study`."""
