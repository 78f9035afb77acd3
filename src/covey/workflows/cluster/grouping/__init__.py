"""The groups that were found, as a result that predicts, says how sure it is, and can be edited."""
