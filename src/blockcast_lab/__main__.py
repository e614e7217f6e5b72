from blockcast_lab.cli import main

main()
