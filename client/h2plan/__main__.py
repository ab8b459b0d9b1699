from h2plan._cli import main

main()
