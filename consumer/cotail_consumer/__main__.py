from cotail_consumer.cli import main

main(prog_name="cotail")
