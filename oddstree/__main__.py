from oddstree.cli import main

main()
