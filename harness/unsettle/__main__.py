from unsettle.cli import main

main()
