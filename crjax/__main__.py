from crjax.cli import main

main()
