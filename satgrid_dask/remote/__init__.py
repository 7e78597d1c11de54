"""Being a good client of web servers and object stores, and fetching parts of their files."""
