"""`mcprioq evaluate`: how well the model predicts a file."""
