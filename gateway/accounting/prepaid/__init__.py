"""Prepayment: the ledger, the balance between its entries, top-up codes and the valve."""
