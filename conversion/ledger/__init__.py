"""The rules of cash: a close pays what is owed to date, less what has been paid."""
