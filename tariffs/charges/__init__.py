"""One module for each family of charges. Each turns a Billing into lines."""
