"""Reads arrays, tables and times, in whichever container a user holds them."""
