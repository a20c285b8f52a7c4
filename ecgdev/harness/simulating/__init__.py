"""What `ecgdev simulate` does: choose the patients, then serve them or write them."""
