"""Spreadsheets of questions and of edits."""
