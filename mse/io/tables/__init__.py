"""Tables from delimited files, workbooks and programs."""
