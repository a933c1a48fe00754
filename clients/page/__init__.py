"""The user's screen as a local web page. Python decides what is shown; the page draws it, and reports back."""
