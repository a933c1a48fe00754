"""`python -m bcid.clients.cli`"""

from bcid.clients.cli.main import main

main()
