"""`python -m ulbdm_core` is the `ulbdm` command."""

from ulbdm_core.cli import main

if __name__ == "__main__":
    main()
