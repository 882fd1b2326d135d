"""report.html: what it shows of each disease, and how."""
