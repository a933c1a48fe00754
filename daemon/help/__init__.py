"""The call for help, and the watch over whether the user can make one."""
