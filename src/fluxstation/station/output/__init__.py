"""The writers of the files that commands leave: CSV, summary.json and HTML reports."""
