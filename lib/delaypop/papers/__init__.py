"""One module per paper: its model, closed forms and the hypotheses of its theorems."""
