"""What keeps a gateway going for years with nobody on site."""
