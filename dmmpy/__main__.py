from dmmpy.cli.app import main

main()
