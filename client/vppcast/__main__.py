from vppcast.cli import main

main()
