"""What was asked, and whether it is valid. The command line and the API both come here."""
