"""Bars, bytes and positions: everything by which barwatch meets the outside."""
